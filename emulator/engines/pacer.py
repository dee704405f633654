"""Sets the pace of the emulated clock: a fixed factor, or as fast as the nodes can follow.

`auto` is congestion control by delay. *Strain* is the nodes' recent lateness over what is tolerated. Above 1, the clock
*holds*: it stands still while the nodes work off their backlog, and then goes on a little slower. Below 1 it speeds up
again, gently, as a sleeping node has worked out its wake-up by the old pace. Slowing alone would have to overshoot to
drain a backlog, and the cores would idle for seconds afterwards.

What the orchestrator itself brings about needs no feedback. Where links take time, `auto` waits for *chores*, which on
`sim` take none: a census, preloading, and the start of a newcomer's process. And it slows before the first joins and
before a volley of queries.
"""

import math
from statistics import median
from typing import Literal

from node.clock import QUICKENING_S, Lateness, Pace, takes_time
from node.transport.shaping import LinkModel

Dilation = float | Literal["auto"]

PERIOD_S = 0.01
"""How often the pace is set, in wall time."""
LEASE_S = 0.25
"""How long the clock runs on without the orchestrator, in wall time."""
SHORT_LEASE_S = 2 * PERIOD_S
"""For `auto` on one machine. Whatever keeps the orchestrator from its core there keeps the nodes from theirs."""
MAX_SCHEDULE_LAG_S = 0.2
"""The clock waits for an orchestrator that is this far behind its schedule."""
TOLERATED_LAG_S = 0.025
TOLERATED_SLIP_SHARE = 0.03
"""Of a link's usual delay. Like the lag, it is a mean over recent events."""
MEMORY_S = 0.2
"""What counts as recent, in wall time."""
MIN_EVENTS = 200
"""A mean is taken over at least this many, so that one late timer does not slow a quiet network."""
LAST_PERIOD_WEIGHT = 4.0
"""The strain of the last period alone counts this many times, so that a backlog is met as it begins."""
MIN_SLOWING, MAX_SLOWING = 1.05, 16.0
"""By one hold."""
MAX_DILATION = 1000.0
LONGEST_CHORE_S = 0.025
"""How far the clock runs into a chore, unless a link's delay is shorter."""
HOP_WALL_S = 0.0002
"""A first guess at what one hop costs the machine."""
USUAL_MESSAGE_BITS = 800
SHORTEST_LINK_DELAY_S = 0.0001


def usual_delay_s(links: LinkModel) -> float:
    """What a message takes from one idle node to another. 0 if that is left to the machine."""
    if not takes_time(links):
        return 0.0
    delay_s = median(map(median, links.round_trips_ms)) / 2000 if links.round_trips_ms else links.latency_s
    sending_s = USUAL_MESSAGE_BITS / links.bits_per_s if links.bits_per_s else 0.0
    return max(max(delay_s, links.jitter_s / 4) + sending_s + links.service_s, SHORTEST_LINK_DELAY_S)


def strain_of(lateness: Lateness, link_delay_s: float) -> float:
    """The mean lag or the mean slip over what is tolerated, whichever is worse.

    Lag counts squared, as slip grows about so with the backlog: more messages slip, and each by more.
    """
    lag_s = lateness.lag_s / max(lateness.events, MIN_EVENTS)
    slip_share = lateness.slip_s / max(lateness.messages, MIN_EVENTS) / link_delay_s if link_delay_s else 0.0
    return max((lag_s / TOLERATED_LAG_S) ** 2, slip_share / TOLERATED_SLIP_SHARE)


class Pacer:
    """The orchestrator's side of the clock. It reads no clock itself, and is told the wall time."""

    def __init__(self, dilation: Dilation, link_delay_s: float, wall_s: float, is_local: bool = True) -> None:
        self.pace = Pace(wall_s, dilation=1.0 if dilation == "auto" else dilation)
        self._is_auto = dilation == "auto"
        self._link_delay_s = link_delay_s
        self._seen = self._recent = Lateness()
        self._holds_until = -math.inf
        self._slowed_by = 1.0
        """In the hold that is under way."""
        self._looks_ahead = self._is_auto and link_delay_s > 0
        self._lease_s = SHORT_LEASE_S if self._looks_ahead and is_local else LEASE_S

    def dilation_for(self, messages: int) -> float:
        """The least factor at which this many messages can be handled within a link's delay."""
        return messages * HOP_WALL_S / self._link_delay_s if self._looks_ahead else 1.0

    def advance(
        self, wall_s: float, lateness: Lateness, next_step_s: float, chore_s: float = math.inf, at_least: float = 1.0
    ) -> Pace:
        """The pace from now on.

        `next_step_s` is when the orchestrator has, or had, something to do next, and `chore_s` is `Chores.since_s`.
        """
        now, dilation = self.pace.time_at(wall_s), self.pace.dilation
        if self._is_auto:
            ran_s = (now - self.pace.time_s) * dilation  # A clock that has stood still has shown nothing.
            dilation *= self._react(lateness, wall_s, ran_s)
            dilation = min(max(1.0, at_least, dilation), MAX_DILATION)
        lease_s = 0.0 if wall_s < self._holds_until else self._lease_s
        limit_s = min(now + lease_s / dilation, next_step_s + MAX_SCHEDULE_LAG_S)
        if self._looks_ahead:
            limit_s = min(limit_s, chore_s + min(LONGEST_CHORE_S, self._link_delay_s))
        self.pace = Pace(wall_s, now, max(now, limit_s), dilation, may_quicken=self._is_auto and dilation > 1)
        return self.pace

    def _react(self, lateness: Lateness, wall_s: float, ran_s: float) -> float:
        """Begin, prolong or end a hold. Returns what to multiply the factor by."""
        kept, added = math.exp(-ran_s / MEMORY_S), lateness.since(self._seen)
        recent = Lateness(*(kept * old + new for old, new in zip(self._recent, added, strict=True)))
        self._seen, self._recent = lateness, recent
        strain = strain_of(recent, self._link_delay_s)
        onset = LAST_PERIOD_WEIGHT * strain_of(added, self._link_delay_s)
        if max(strain, onset) > 1:
            self._recent, self._holds_until = Lateness(), wall_s + PERIOD_S / 2
            # The hold itself cures most of an onset, which therefore counts for little here.
            before = self._slowed_by
            self._slowed_by = min(max(before, MIN_SLOWING, strain, math.pow(onset, 1 / 4)), MAX_SLOWING)
            return self._slowed_by / before
        if wall_s >= self._holds_until:
            self._slowed_by = 1.0
        return math.exp(-ran_s / QUICKENING_S)
