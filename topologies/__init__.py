"""Overlays and search methods as state machines: no sockets, clock, threads or global randomness."""
