"""Failure detection by timeouts alone.

- A peer is given up only on first-hand silence. Rumours of a death travel on probes and merely make the
  dead node's other neighbours look, so a false one cannot evict anybody.
- Silence is counted in missed pings, not in seconds, so a node that was itself paused blames nobody.
"""

import math
from collections.abc import Callable

from topologies.common.messages import Message
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Protocol, Timer
from topologies.common.rtt import RttEstimator

PINGS_TO_GIVE_UP = 6
PINGS_TO_CONFIRM_RUMOUR = 2
RUMOUR_TOLD_PERIODS = 8
RUMOUR_KEPT_PERIODS = 30
MAX_RUMOURS_TOLD = 96
SWIFT_SHARE_OF_RETRY = 0.1


class Ping(Message, frozen=True):
    sent_at: float
    rumours: tuple[int, ...]


class Pong(Message, frozen=True):
    sent_at: float
    rumours: tuple[int, ...]
    link_digest: int
    acquaintances: tuple[int, ...]


class FailureDetector:
    """One node's opinion of who is alive.

    `link_digest(peer)` sums up what this node thinks of a peer, and goes to that peer's `on_answer(peer, link_digest)`.
    `on_trouble()` is called when a peer is suspected or a death is heard of.
    """

    def __init__(
        self,
        owner: Protocol,
        *,
        is_neighbour: Callable[[int], bool],
        link_digest: Callable[[int], int],
        on_answer: Callable[[int, int], None],
        on_lost: Callable[[int], None],
        on_trouble: Callable[[], None] = lambda: None,
        passive_view: PassiveView | None = None,
    ) -> None:
        self._host = owner.host
        self._settings = owner.settings
        self._is_neighbour = is_neighbour
        self._link_digest = link_digest
        self._on_answer = on_answer
        self._on_lost = on_lost
        self._on_trouble = on_trouble
        self._passive_view = passive_view
        self.suspects: dict[int, int] = {}
        """Peers that routing should avoid, with the pings that each has missed."""
        self._pinged: dict[int, Timer] = {}
        self._rumours: dict[int, float] = {}
        self._refuted: dict[int, float] = {}
        """Rumours whose subject has answered since. They are neither told nor believed."""
        self.rtt = RttEstimator(owner.host, owner.settings)
        owner.handle(Ping, self._on_ping)
        owner.handle(Pong, self._on_pong)

    @property
    def is_calm(self) -> bool:
        """Nobody is suspected, and no death has been heard of lately. Each probe clears old rumours out."""
        return not (self.suspects or self._rumours)

    @property
    def is_swift(self) -> bool:
        """A few hops more are unlikely to lose a message, or to make its origin send again."""
        return self.rtt.last_round_trip_s < SWIFT_SHARE_OF_RETRY * self._settings.retry_s and self.is_calm

    # Probing

    def ping(self, peer: int) -> None:
        """Call out once, with no consequence if nobody answers."""
        self._host.send(peer, Ping(self._host.now, self.rumours()))

    def probe(self, peer: int) -> None:
        """Ping until `peer` answers or is given up."""
        if peer not in self._pinged:
            self.ping(peer)
            wait_s = max(self.rtt.ack_timeout_s, self._settings.failure_timeout_s / PINGS_TO_GIVE_UP)
            self._pinged[peer] = self._host.after(wait_s, self._on_missed_ping, peer)

    def suspect(self, peer: int) -> None:
        self.suspects.setdefault(peer, 0)
        self._on_trouble()
        self.probe(peer)

    def clear(self, peer: int) -> None:
        """Stop checking on `peer`, which has been heard from or has said goodbye."""
        self.suspects.pop(peer, None)
        if peer in self._rumours:
            self._refuted[peer] = self._rumours.pop(peer)
        if timer := self._pinged.pop(peer, None):
            timer.cancel()

    def _on_missed_ping(self, peer: int) -> None:
        del self._pinged[peer]
        missed = self.suspects[peer] = self.suspects.get(peer, 0) + 1
        if missed < (PINGS_TO_CONFIRM_RUMOUR if peer in self._rumours else PINGS_TO_GIVE_UP):
            self.suspect(peer)
            return
        del self.suspects[peer]
        self.announce(peer)
        self._on_lost(peer)

    def _on_ping(self, sender: int, ping: Ping) -> None:
        introduced = self._passive_view.introduce(sender) if self._passive_view is not None else ()
        self._host.send(sender, Pong(ping.sent_at, self.rumours(), self._link_digest(sender), introduced))
        self.hear(ping.rumours)

    def _on_pong(self, sender: int, pong: Pong) -> None:
        self.rtt.measure(pong.sent_at)
        self.clear(sender)
        self.hear(pong.rumours)
        if self._passive_view is not None:
            self._passive_view.hear_of(pong.acquaintances)
        self._on_answer(sender, pong.link_digest)

    # Rumours

    def announce(self, peer: int) -> None:
        """Start telling others that `peer` is gone."""
        self._rumours.pop(peer, None)
        self._rumours[peer] = self._host.now
        self._on_trouble()

    def rumours(self) -> tuple[int, ...]:
        if not self._rumours:
            return ()
        self._forget_old_rumours()
        told_since = self._host.now - RUMOUR_TOLD_PERIODS * self._settings.probe_period_s
        return tuple(peer for peer, at in self._rumours.items() if at > told_since)[-MAX_RUMOURS_TOLD:]

    def _forget_old_rumours(self) -> None:
        kept_since = self._kept_since
        self._refuted = {peer: at for peer, at in self._refuted.items() if at > kept_since}
        self._rumours = {peer: at for peer, at in self._rumours.items() if at > kept_since}

    @property
    def _kept_since(self) -> float:
        return self._host.now - RUMOUR_KEPT_PERIODS * self._settings.probe_period_s

    def hear(self, rumours: tuple[int, ...]) -> None:
        for peer in rumours:
            if peer not in self._rumours and self._refuted.get(peer, -math.inf) < self._kept_since:
                self.announce(peer)
                if self._is_neighbour(peer):
                    self.suspect(peer)
