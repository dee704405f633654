"""Sets the pace of the emulated clock: a fixed factor, or as fast as the nodes can follow.

`auto` is congestion control by delay. *Strain* is the nodes' recent lateness over what is tolerated. Above 1, the clock
slows in proportion to each new peak, which stops the backlog from growing, and then a little more, which drains it.
Below 1 it speeds up again, gently, as a sleeping node has worked out its wake-up by the old pace.
"""

import math
from statistics import median
from typing import Literal

from node.clock import QUICKENING_S, Lateness, Pace, takes_time
from node.transport.shaping import LinkModel

Dilation = float | Literal["auto"]

PERIOD_S = 0.02
"""How often the pace is set, in wall time."""
LEASE_S = 0.25
"""How long the clock runs on without the orchestrator, in wall time."""
MAX_SCHEDULE_LAG_S = 0.2
"""The clock waits for an orchestrator that is this far behind its schedule."""
TOLERATED_LAG_S = 0.025
TOLERATED_SLIP_SHARE = 0.05
"""Of a link's usual delay. Like the lag, it is a mean over recent events."""
MEMORY_S = 0.2
"""What counts as recent, in wall time."""
MIN_EVENTS = 200
"""A mean is taken over at least this many, so that one late timer does not slow a quiet network."""
MAX_SLOWING_AT_ONCE = 1.5
MAX_DILATION = 1000.0
USUAL_MESSAGE_BITS = 800
SHORTEST_LINK_DELAY_S = 0.0001


def usual_delay_s(links: LinkModel) -> float:
    """What a message takes from one idle node to another. 0 if that is left to the machine."""
    if not takes_time(links):
        return 0.0
    delay_s = median(map(median, links.round_trips_ms)) / 2000 if links.round_trips_ms else links.latency_s
    sending_s = USUAL_MESSAGE_BITS / links.bits_per_s if links.bits_per_s else 0.0
    return max(max(delay_s, links.jitter_s / 4) + sending_s + links.service_s, SHORTEST_LINK_DELAY_S)


class Pacer:
    """The orchestrator's side of the clock. It reads no clock itself, and is told the wall time."""

    def __init__(self, dilation: Dilation, link_delay_s: float, wall_s: float) -> None:
        self.pace = Pace(wall_s, dilation=1.0 if dilation == "auto" else dilation)
        self._is_auto = dilation == "auto"
        self._link_delay_s = link_delay_s
        self._seen = self._recent = Lateness()
        self._peak_strain = 1.0

    def advance(self, wall_s: float, lateness: Lateness, next_step_s: float) -> Pace:
        """The pace from now on. `next_step_s` is when the orchestrator has, or had, something to do next."""
        now, dilation = self.pace.time_at(wall_s), self.pace.dilation
        if self._is_auto:
            ran_s = (now - self.pace.time_s) * dilation  # A clock that has stood still has shown nothing.
            dilation = min(max(1.0, dilation * self._slowing(self._strain(lateness, ran_s), ran_s)), MAX_DILATION)
        limit_s = max(now, min(now + LEASE_S / dilation, next_step_s + MAX_SCHEDULE_LAG_S))
        self.pace = Pace(wall_s, now, limit_s, dilation, may_quicken=self._is_auto and dilation > 1)
        return self.pace

    def _strain(self, lateness: Lateness, ran_s: float) -> float:
        kept, added = math.exp(-ran_s / MEMORY_S), lateness.since(self._seen)
        recent = Lateness(*(kept * old + new for old, new in zip(self._recent, added, strict=True)))
        self._seen, self._recent = lateness, recent
        strain = recent.lag_s / max(recent.events, MIN_EVENTS) / TOLERATED_LAG_S
        if self._link_delay_s:
            slip_s = recent.slip_s / max(recent.messages, MIN_EVENTS)
            strain = max(strain, slip_s / (TOLERATED_SLIP_SHARE * self._link_delay_s))
        return strain

    def _slowing(self, strain: float, ran_s: float) -> float:
        """What to multiply the factor by."""
        if strain <= 1:
            self._peak_strain = 1.0
            return math.exp(-ran_s / QUICKENING_S)
        # Slip grows much faster than the load does, hence the root.
        at_once = min(max(1.0, math.sqrt(strain / self._peak_strain)), MAX_SLOWING_AT_ONCE)
        self._peak_strain *= at_once**2
        return at_once * math.exp(ran_s / QUICKENING_S)
