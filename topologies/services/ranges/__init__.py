"""Exact-key search and range queries over nodes that have one number each for a key."""
