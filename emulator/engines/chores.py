"""Keeps track of the work that the orchestrator gives node processes, and that on `sim` takes no time."""

import math
from time import monotonic

from node.control import Exited, Preloaded, Ready, Report, Status

PATIENCE_S = 5.0
"""When no chore has ended for this long in wall time, the clock goes on, so that a hung node meets its deadlines."""


class Chores:
    """The nodes that are starting, are being preloaded, or owe a status. The clock may wait for them."""

    def __init__(self) -> None:
        self._nodes: set[int] = set()
        self._since_s = self._moved_at = 0.0

    @property
    def since_s(self) -> float:
        """Since when there has been one without a break, in emulated time. Infinite if there is none."""
        if self._nodes and monotonic() > self._moved_at + PATIENCE_S:
            self._nodes.clear()
        return self._since_s if self._nodes else math.inf

    def begin(self, node: int, now: float) -> None:
        if not self._nodes:
            self._since_s, self._moved_at = now, monotonic()
        self._nodes.add(node)

    def end(self, node: int) -> None:
        if node in self._nodes:
            self._nodes.remove(node)
            self._moved_at = monotonic()

    def hear(self, reports: list[Report]) -> None:
        for report in reports if self._nodes else ():
            if isinstance(report, Ready | Preloaded | Status | Exited):
                self.end(report.node)
