"""Collects the sessions of a trace as its rows are read."""

import math
from itertools import pairwise

from emulator.errors import BadInput

Span = tuple[float, float]


class Sessions:
    """The sessions so far, the stretch of time that the records cover, and the account of the reading."""

    def __init__(self, how: str) -> None:
        self.how = how
        self.remarks: list[str] = []
        self.first_s, self.last_s = math.inf, -math.inf
        self._hosts: dict[str, list[Span]] = {}

    def mention(self, host: str) -> None:
        """A host belongs to the trace even if it is never up."""
        self._hosts.setdefault(host, [])

    def add(self, host: str, from_s: float, to_s: float, line: int, *, is_up: bool = True) -> None:
        if from_s < 0:
            raise BadInput(f"line {line}: the up time {from_s:.15g} is negative")
        if to_s < from_s:
            raise BadInput(f"line {line}: the host goes down at {to_s:.15g}, before it is up at {from_s:.15g}")
        self.first_s, self.last_s = min(self.first_s, from_s), max(self.last_s, to_s)
        self.mention(host)
        if is_up:
            self._hosts[host].append((from_s, to_s))

    def count_overlaps(self) -> int:
        """Many are a sign that the wrong column was taken for the hosts."""
        steps = (step for spans in self._hosts.values() for step in pairwise(sorted(spans)))
        return sum(up_s < down_s for (_, down_s), (up_s, _) in steps)

    def merged(self) -> dict[str, list[Span]]:
        return {host: _merged(spans) for host, spans in self._hosts.items()}


def _merged(spans: list[Span]) -> list[Span]:
    """A host cannot come up while it is up, so sessions that overlap or touch are one."""
    merged: list[Span] = []
    for up_s, down_s in sorted(spans):
        if merged and up_s <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(down_s, merged[-1][1])
        elif down_s > up_s:
            merged.append((up_s, down_s))
    return merged
