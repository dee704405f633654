"""The emulated clock, as the processes of one machine share it: a page of memory that the orchestrator writes.

The clock runs `dilation` times slower than the wall, and only up to a limit that the orchestrator keeps moving on. So
it stops when the orchestrator is suspended or busy. On the same page the nodes add up how late they are, and the
orchestrator sets the pace by that (`emulator/engines/pacer.py`).
"""

import math
import mmap
import os
import struct
import tempfile
from time import monotonic
from typing import NamedTuple, Self

from node.transport.shaping import LinkModel

QUICKENING_S = 2.0
"""The clock's speed grows by a factor of e in this much wall time at most. Sleeping nodes rely on that."""
MAX_OVERSLEEP_S = 0.002
"""How late a node may wake, should the clock speed up as fast as it can."""


def takes_time(links: LinkModel) -> bool:
    """If not, a message takes whatever the machine needs for it."""
    return bool(links.latency_s or links.jitter_s or links.round_trips_ms or links.has_capacity)


class Pace(NamedTuple):
    """How emulated time follows from this machine's monotonic clock, until further notice."""

    wall_s: float = 0.0
    time_s: float = 0.0
    """What the clock showed at `wall_s`."""
    limit_s: float = 0.0
    """Where it stops."""
    dilation: float = 1.0
    may_quicken: bool = False

    def time_at(self, wall_s: float) -> float:
        return min(self.time_s + (wall_s - self.wall_s) / self.dilation, self.limit_s)


class Lateness(NamedTuple):
    """Running totals of how well nodes have kept up with the clock, in emulated time."""

    events: float = 0
    """Timers that have fired, and messages that have waited out a link's delay."""
    lag_s: float = 0.0
    """How far the clock had got beyond them."""
    messages: float = 0
    slip_s: float = 0.0
    """How much later than due the messages took effect. Unlike lag, this shows in the records."""

    def since(self, before: "Lateness") -> "Lateness":
        return Lateness(*(now - then for now, then in zip(self, before, strict=True)))


# A pace is written into the next of a ring of places, and then the first byte is made to point there. So nobody needs
# a lock, or reads half of one. The totals are spread over many rows, so that two nodes rarely add to one at once.
_PACE = struct.Struct("dddd?7x")
_PLACES = _ROWS = 256
_COLUMNS = len(Lateness._fields)
_PACES_AT = 8
_TOTALS_AT = _PACES_AT + _PLACES * _PACE.size
_SIZE = _TOTALS_AT + _ROWS * _COLUMNS * 8


class SharedClock:
    """One process's handle on the page."""

    def __init__(self, page: int, bell: int) -> None:
        self.descriptors = page, bell
        self.bell = bell
        """Gives an edge-triggered epoll an event whenever the clock may have moved on."""
        self._limit_s = 0.0
        self._page = mmap.mmap(page, _SIZE)
        self._totals = memoryview(self._page)[_TOTALS_AT:].cast("d")

    @classmethod
    def create(cls) -> Self:
        """A clock that stands at 0. Another process opens it by its `descriptors`."""
        with tempfile.TemporaryFile(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None) as file:
            file.write(bytes(_SIZE))
            file.flush()
            clock = cls(os.dup(file.fileno()), os.eventfd(0))
        clock.set(Pace())
        return clock

    def close(self) -> None:
        self._totals.release()
        self._page.close()
        for descriptor in self.descriptors:
            os.close(descriptor)

    # For the orchestrator

    def set(self, pace: Pace) -> None:
        place = (self._page[0] + 1) % _PLACES
        _PACE.pack_into(self._page, _PACES_AT + place * _PACE.size, *pace)
        self._page[0] = place
        if pace.limit_s != self._limit_s:
            os.eventfd_write(self.bell, 1)
        self._limit_s = pace.limit_s

    def lateness(self) -> Lateness:
        return Lateness(*(sum(self._totals[column::_COLUMNS]) for column in range(_COLUMNS)))

    # For nodes. These run for every message, so they make no `Pace`.

    def read(self) -> float:
        page = self._page
        wall_s, time_s, limit_s, dilation, _ = _PACE.unpack_from(page, _PACES_AT + page[0] * _PACE.size)
        now: float = time_s + (monotonic() - wall_s) / dilation
        return now if now < limit_s else float(limit_s)

    def wait_s(self, due_s: float) -> float | None:
        """How long to sleep in wall time, so as not to miss `due_s`. None if the clock has stopped short of it."""
        page = self._page
        wall_s, time_s, limit_s, dilation, may_quicken = _PACE.unpack_from(page, _PACES_AT + page[0] * _PACE.size)
        now = time_s + (monotonic() - wall_s) / dilation
        if now >= limit_s:
            return 0.0 if due_s <= limit_s else None
        if (left_s := due_s - now) <= 0:
            return 0.0
        wait_s: float = left_s * dilation
        if may_quicken:
            soonest_s = QUICKENING_S * math.log1p((left_s + MAX_OVERSLEEP_S) * dilation / QUICKENING_S)
            return min(wait_s, max(soonest_s, float(left_s)))
        return wait_s

    def add(self, node: int, events: int, lag_s: float, messages: int, slip_s: float) -> None:
        totals, row = self._totals, node % _ROWS * _COLUMNS
        totals[row] += events
        totals[row + 1] += lag_s
        totals[row + 2] += messages
        totals[row + 3] += slip_s
