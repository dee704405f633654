"""Availability traces: when each host of a measured network was up."""

from emulator.inputs.traces.reader import read_trace

__all__ = ["read_trace"]
