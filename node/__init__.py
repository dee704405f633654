"""One physical node: sockets, wire format, event loop, timers, link shaping and counters."""
