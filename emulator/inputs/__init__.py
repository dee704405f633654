"""Readers for the files that users bring: labels, churn traces, round-trip matrices and TOML.

A reader returns the right reading or raises `BadInput` with the file, the cause and, where there is one, the
line and the option that settles it. Libraries that are slow to load are imported by the code that needs them.
"""
