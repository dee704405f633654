"""The engine that runs each node as an OS process on this machine."""
