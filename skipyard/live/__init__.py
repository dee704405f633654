"""A network that is driven by hand. `skipyard.live` is also the function that starts one."""
