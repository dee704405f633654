"""Drives a network through the phases of a run, on any engine."""
