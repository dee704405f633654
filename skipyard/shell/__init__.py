"""The prompt on a live network."""
