"""How a message gets from one node to another: its wire format, the sockets and the emulated links."""
