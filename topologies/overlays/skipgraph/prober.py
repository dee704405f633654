"""When a node probes, and whom: at most one peer a period, however many neighbours it has.

Waking a process costs nearly as much as a message, so it sleeps through the periods in which it would do nothing.
"""

from topologies.common.failure_detector import FailureDetector
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Protocol, Timer
from topologies.overlays.skipgraph.table import Table

CALM_ROUND_PERIODS = 60
MIN_CALM_PERIODS, MAX_CALM_PERIODS = 2, 4
"""From probe to probe while all is calm. Within these bounds, a round of the neighbours takes `CALM_ROUND_PERIODS`."""
BUSY_PERIODS = 16
"""From probe to probe while queries try more links than probes would, and so run into a dead peer by themselves."""
MIN_BUSY_LINKS = 8
"""Links count, not queries: one word, however often it is asked for, always takes the same link."""


class Prober:
    """Spends a node's probes on its neighbours in turn, and now and then on a passive peer."""

    def __init__(self, owner: Protocol, table: Table, watch: FailureDetector, passive_view: PassiveView) -> None:
        self.tried: set[int] = set()
        """The peers that queries went to since it last woke. For a method to fill, if its queries find dead peers."""
        self._host = owner.host
        self._period_s = owner.settings.probe_period_s
        self._table = table
        self._watch = watch
        self._passive_view = passive_view
        self._round: dict[int, None] = {}
        """The neighbours that are yet to be probed, the next one last."""
        self._timer: Timer | None = None
        self._periods_asleep = 1
        self._periods_rested = 0

    @property
    def has_started(self) -> bool:
        return self._timer is not None

    def start(self) -> None:
        if not self.has_started:
            self._wake_soon()

    def hurry(self) -> None:
        """The calm has ended."""
        if self._timer and self._periods_asleep > 1:
            self._timer.cancel()
            self._wake_soon()

    def was_probed_by(self, peer: int) -> None:
        """Its probe has checked the link for both ends."""
        self._round.pop(peer, None)

    def _wake_soon(self) -> None:
        self._periods_asleep = 1
        self._timer = self._host.after_as_upkeep(self._host.rng.uniform(0, self._period_s), self._wake)

    def _wake(self) -> None:
        is_busy = len(self.tried) >= MIN_BUSY_LINKS and self._watch.is_swift
        self.tried.clear()
        rest = BUSY_PERIODS if is_busy else self._periods_per_probe()
        self._periods_rested += self._periods_asleep
        # Calling a passive peer opens a connection, so a busy node counts its whole sleep as one period.
        if (passive_peer := self._passive_view.due(1 if is_busy else self._periods_asleep)) is not None:
            self._periods_rested -= 1
            self._watch.ping(passive_peer)
        elif self._table.descriptors and self._periods_rested >= rest:
            self._periods_rested = 0
            self._watch.probe(self._next_neighbour())
        self._periods_asleep = max(
            1, min(rest - self._periods_rested, MAX_CALM_PERIODS, self._passive_view.idle_periods)
        )
        self._timer = self._host.after(self._periods_asleep * self._period_s, self._wake)

    def _periods_per_probe(self) -> int:
        if not (self._watch.is_calm and self._table.descriptors):
            return 1
        return min(max(MIN_CALM_PERIODS, CALM_ROUND_PERIODS // len(self._table.descriptors)), MAX_CALM_PERIODS)

    def _next_neighbour(self) -> int:
        descriptors = self._table.descriptors
        while self._round:
            peer, _ = self._round.popitem()
            if peer in descriptors:
                return peer
        *others, first = self._host.rng.sample(sorted(descriptors), len(descriptors))
        self._round = dict.fromkeys(others)
        return first
