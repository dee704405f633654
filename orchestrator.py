"""Conducts one run."""
