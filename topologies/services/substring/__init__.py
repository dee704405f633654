"""Substring search: Skip Suffix Array on the Skip Graph, and PIER and the Distributed Suffix Tree on a DHT."""
