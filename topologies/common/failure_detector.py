"""Failure detection by timeouts alone. A silent peer is suspected at once, and given up much later.

- A peer is given up only on first-hand silence. Rumours of a death travel on probes and merely make the
  dead node's other neighbours look, so a false one cannot evict anybody.
- Silence is counted in missed pings, not in seconds, so a node that was itself paused blames nobody.
- A full queue drops pings as a dead node does, and only its owner can tell the two apart. So a node that is
  overloaded says so, is not given up for a while, and blames no peer whose messages it has held up.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from topologies.common.messages import Message
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Holdup, Protocol, Timer
from topologies.common.rtt import RetryBudget, RttEstimator
from topologies.common.rumours import Rumours

PINGS_TO_GIVE_UP = 6
QUICK_PINGS = 3
"""The first few wait only as long as a hop does. The rest share what is left of the failure timeout."""
PINGS_TO_SEEM_DEAD_IF_LOSSY = 5
PINGS_TO_CONFIRM_RUMOUR = 2
SWIFT_SHARE_OF_RETRY = 0.1
SLOW_TIMEOUTS_EXCUSED = 6
"""For how many failure timeouts a peer is believed that says it is overloaded."""
SLOW_TIMEOUTS_PER_NOTICE = 2


class Ping(Message, frozen=True):
    """From any node to a peer that it wants a sign of life from: in its round of probes, or on suspicion."""

    sent_at: float
    rumours: tuple[int, ...]


class Pong(Message, frozen=True):
    """The answer to every `Ping`."""

    sent_at: float
    rumours: tuple[int, ...]
    link_digest: int
    acquaintances: tuple[int, ...]
    is_overloaded: bool


class Overloaded(Message, frozen=True):
    """From a node whose queues are long to its neighbours and to whoever it keeps waiting: I am slow, not dead."""

    backlog_s: float


class _Notice(NamedTuple):
    believed_until: float
    backlog_s: float


class FailureDetector:
    """One node's opinion of who is alive.

    `link_digest(peer)` sums up what this node thinks of a peer, and goes to that peer's `on_answer(peer, link_digest)`.
    `on_trouble()` is called when a peer is suspected or a death is heard of. `neighbours()` are told of an overload.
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
        neighbours: Callable[[], Iterable[int]] = tuple,
        passive_view: PassiveView | None = None,
    ) -> None:
        self._host = owner.host
        self._settings = owner.settings
        self._is_neighbour = is_neighbour
        self._link_digest = link_digest
        self._on_answer = on_answer
        self._on_lost = on_lost
        self._on_trouble = on_trouble
        self._neighbours = neighbours
        self._passive_view = passive_view
        self.suspects: dict[int, int] = {}
        """Peers that routing should avoid, with the pings that each has missed."""
        self._pinged: dict[int, Timer] = {}
        self.has_seen_loss = False
        """A peer that missed a ping has turned out to be alive, so silence says less."""
        self._rumours = Rumours(owner.host, owner.settings)
        self.notices: dict[int, _Notice] = {}
        """By the peers that have said they are overloaded."""
        self._held_up_until: dict[int, float] = {}
        """The peers whose silence this node's own queues would explain."""
        self._warned: set[int] = set()
        self._overloaded_at = self._next_notice_at = -math.inf
        self.rtt = RttEstimator(owner.host, owner.settings)
        self.retry_budget = RetryBudget(owner.host, owner.settings)
        owner.handle(Ping, self._on_ping)
        owner.handle(Pong, self._on_pong)
        owner.handle(Overloaded, lambda sender, notice: self._excuse(sender, notice.backlog_s))
        owner.host.when_overloaded(self._on_overload)

    @property
    def is_calm(self) -> bool:
        """Nobody is suspected, and no death has been heard of lately. Each probe clears old rumours out."""
        return not (self.suspects or self._rumours.believed)

    @property
    def is_swift(self) -> bool:
        """A few hops more are unlikely to lose a message, or to make its origin send again."""
        return self.rtt.last_round_trip_s < SWIFT_SHARE_OF_RETRY * self._settings.retry_s and self.is_calm

    @property
    def expects_failures(self) -> bool:
        """Peers have gone in the last few periods. Hops are then worth acknowledging, and silence likely a death."""
        return self._rumours.are_fresh

    def seems_dead(self, peer: int) -> bool:
        """It has missed a few pings where nodes come and go, so a query need not wait until it is given up."""
        enough = PINGS_TO_SEEM_DEAD_IF_LOSSY if self.has_seen_loss else QUICK_PINGS
        return self.suspects.get(peer, 0) >= enough and self.expects_failures

    # Probing

    def ping(self, peer: int) -> None:
        """Call out once, with no consequence if nobody answers."""
        self._host.send(peer, Ping(self._host.now, self.rumours()))

    def probe(self, peer: int) -> None:
        """Ping until `peer` answers or is given up."""
        if peer not in self._pinged:
            self.ping(peer)
            self._pinged[peer] = self._host.after_as_upkeep(self._patience_s(peer), self._on_missed_ping, peer)

    def _patience_s(self, peer: int) -> float:
        quick_s, timeout_s = self.rtt.ack_timeout_s, self._settings.failure_timeout_s
        if self.is_slow(peer) or self.is_rumoured(peer) or self.suspects.get(peer, 0) < QUICK_PINGS:
            return self.answer_timeout_s(peer)
        return max(quick_s, (timeout_s - QUICK_PINGS * quick_s) / (PINGS_TO_GIVE_UP - QUICK_PINGS))

    def suspect(self, peer: int) -> None:
        """Have routing avoid `peer` while it is probed, unless an overload explains its silence."""
        if not self.is_slow(peer):
            self.suspects.setdefault(peer, 0)
            self._on_trouble()
        self.probe(peer)

    def clear(self, peer: int) -> None:
        """Stop checking on `peer`, which has been heard from or has said goodbye."""
        self.suspects.pop(peer, None)
        self._rumours.refute(peer)
        if timer := self._pinged.pop(peer, None):
            timer.cancel()

    def _on_missed_ping(self, peer: int) -> None:
        del self._pinged[peer]
        if self.is_slow(peer):
            self.probe(peer)
            return
        missed = self.suspects[peer] = self.suspects.get(peer, 0) + 1
        if missed < (PINGS_TO_CONFIRM_RUMOUR if self.is_rumoured(peer) else PINGS_TO_GIVE_UP):
            self.suspect(peer)
            return
        del self.suspects[peer]
        self.notices.pop(peer, None)
        self.announce(peer)
        self._on_lost(peer)

    def _on_ping(self, sender: int, ping: Ping) -> None:
        introduced = self._passive_view.introduce(sender) if self._passive_view is not None else ()
        pong = Pong(ping.sent_at, self.rumours(), self._link_digest(sender), introduced, self.is_overloaded)
        self._host.send(sender, pong)
        self.hear(ping.rumours)

    def _on_pong(self, sender: int, pong: Pong) -> None:
        if self.suspects.get(sender):
            self.has_seen_loss = True
        if pong.is_overloaded:
            self._excuse(sender, self.notices[sender].backlog_s if sender in self.notices else 0.0)
        else:
            self.notices.pop(sender, None)
            self.clear(sender)
        self.measure(sender, pong.sent_at)
        self.hear(pong.rumours)
        if self._passive_view is not None:
            self._passive_view.hear_of(pong.acquaintances)
        self._on_answer(sender, pong.link_digest)

    def measure(self, peer: int, sent_at: float) -> None:
        """Learn from a round trip, unless it says more about one full queue than about the network."""
        if not self.is_slow(peer):
            self.rtt.measure(sent_at)

    # Overload

    @property
    def is_overloaded(self) -> bool:
        """This node's own queues have been long so lately that answers to it may be missing."""
        return self._host.now < self._overloaded_at + self._settings.failure_timeout_s

    @property
    def senses_overload(self) -> bool:
        """This node or a peer is overloaded, or its retries fare as they would behind a full queue."""
        return self.is_overloaded or self.retry_budget.is_low or any(map(self.says_overloaded, self.notices))

    def says_overloaded(self, peer: int) -> bool:
        return peer in self.notices and self._host.now < self.notices[peer].believed_until

    def is_far_behind(self, peer: int) -> bool:
        """Its queue is long in time. One of few places may fill often, but is soon empty again."""
        return self.says_overloaded(peer) and self.notices[peer].backlog_s > self._settings.ack_timeout_s

    def is_slow(self, peer: int) -> bool:
        """Whether an overload, at `peer` or here, would explain its silence. Sending again would make that worse."""
        if peer not in self._held_up_until and peer not in self.notices:
            return False
        return self._host.now < self._held_up_until.get(peer, -math.inf) or self.says_overloaded(peer)

    def answer_timeout_s(self, peer: int) -> float:
        """How long to wait for an answer from `peer` before asking again."""
        usual_s = self.rtt.ack_timeout_s
        return max(usual_s, self._settings.failure_timeout_s) if self.is_slow(peer) else usual_s

    def _on_overload(self, holdup: Holdup) -> None:
        """Tell the neighbours before they miss this node, and any other peer as soon as it is kept waiting."""
        now = self._overloaded_at = self._host.now
        notice_period_s = SLOW_TIMEOUTS_PER_NOTICE * self._settings.failure_timeout_s
        if now >= self._next_notice_at:
            self._next_notice_at = now + notice_period_s
            self._held_up_until = {peer: until for peer, until in self._held_up_until.items() if until > now}
            self._warned.clear()
            self._warn(self._neighbours(), holdup.backlog_s)
        self._warn([holdup.peer], holdup.backlog_s)
        # What was dropped on its way in may have been the peer's own notice, so wait until the next is due.
        until = now + holdup.backlog_s + self.rtt.ack_timeout_s + (notice_period_s if holdup.is_inbound else 0)
        self._held_up_until[holdup.peer] = max(until, self._held_up_until.get(holdup.peer, until))

    def _warn(self, peers: Iterable[int], backlog_s: float) -> None:
        for peer in peers:
            if peer not in self._warned:
                self._warned.add(peer)
                self._host.send(peer, Overloaded(backlog_s))

    def _excuse(self, peer: int, backlog_s: float) -> None:
        now = self._host.now
        self.notices = {other: notice for other, notice in self.notices.items() if notice.believed_until > now}
        self.notices[peer] = _Notice(now + SLOW_TIMEOUTS_EXCUSED * self._settings.failure_timeout_s, backlog_s)
        self.clear(peer)

    # Rumours

    def is_rumoured(self, peer: int) -> bool:
        """Whether `peer` is said to be gone."""
        return peer in self._rumours.believed

    def announce(self, peer: int) -> None:
        """Start telling others that `peer` is gone."""
        self._rumours.start(peer)
        self._on_trouble()

    def rumours(self) -> tuple[int, ...]:
        """What to put on a message, for its receiver to `hear`."""
        return self._rumours.to_tell()

    def hear(self, rumours: tuple[int, ...]) -> None:
        if rumours and (news := self._rumours.hear(rumours)):
            self._on_trouble()
            for peer in filter(self._is_neighbour, news):
                if self.suspects.get(peer, 0) >= PINGS_TO_CONFIRM_RUMOUR:  # It has missed enough already.
                    self._pinged[peer].cancel()
                    self._pinged[peer] = self._host.after_as_upkeep(0, self._on_missed_ping, peer)
                else:
                    self.suspect(peer)
