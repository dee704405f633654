"""Campaigns: a scenario swept over settings and repeated, in a folder that can be resumed."""
