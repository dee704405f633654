"""Skipyard."""
