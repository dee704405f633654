"""The overlays: who links to whom, how the links are kept right, and how a message is routed over them."""
