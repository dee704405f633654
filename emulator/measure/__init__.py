"""Counts what the nodes did, and checks their links, entries and answers against the truth."""
