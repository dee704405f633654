"""Skipyard, a peer-to-peer emulator."""

from skipyard.names import claim_names

claim_names()
