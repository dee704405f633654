"""A DHT on the Skip Graph, and the two substring searches that are built on it: PIER and DST."""
