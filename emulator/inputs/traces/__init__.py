"""Availability traces: when each host of a measured network was up."""

from emulator.inputs.traces.reader import Trace, read_uptimes

__all__ = ["Trace", "read_uptimes"]
