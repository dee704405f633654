"""Joining, leaving and repair, which are all one conversation: "here is my descriptor; whom should I know?"

A node meets a peer. The peer links to it wherever it is the closest, and answers with hints, the descriptors next
to the node's keys, and with a checksum of the links between the two. The node meets every hinted peer that would
give it a link, and is done when each peer's checksum equals its own. Since a table is a function of the descriptors
known, this needs no lock and no order, and any message may be lost or repeated.

- Only a peer that has been heard first-hand enters the table, so dead descriptors cannot circulate.
- A node meets everybody in its top ring, as nothing else shows that no one shares a longer prefix with it.
"""

from collections.abc import Callable, Iterable

from topologies.common.failure_detector import FailureDetector
from topologies.common.messages import Message
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Protocol, Timer
from topologies.overlays.skipgraph.keys import NodeDescriptor
from topologies.overlays.skipgraph.table import Table

MAX_OPEN_MEETINGS = 8
"""Hints improve as answers come in, so meeting everybody at once would meet many in vain."""


class Meet(Message, frozen=True):
    descriptor: NodeDescriptor
    top_level: int
    joined: bool
    sent_at: float
    rumours: tuple[int, ...]


class Welcome(Message, frozen=True):
    descriptor: NodeDescriptor
    hints: list[NodeDescriptor]
    link_digest: int
    sent_at: float
    rumours: tuple[int, ...]
    passive_peers: list[int]
    """For a node that knows nobody else. They may be its only way to the other side of a partition."""


class Nudge(Message, frozen=True):
    """I know somebody between us: meet me."""


class Stabiliser:
    """Keeps `table` right. It calls back after each meeting, and when all doubts have ended."""

    def __init__(
        self,
        owner: Protocol,
        table: Table,
        watch: FailureDetector,
        passive_view: PassiveView,
        *,
        on_met: Callable[[NodeDescriptor], None],
        on_calm: Callable[[], None],
    ) -> None:
        self.table = table
        self.linked = False
        """Whether this node has once agreed with all its neighbours."""
        self.doubted: dict[int, int | None] = {}
        """Peers that may disagree with us, with the checksum that each gave, or None if it is yet to be asked."""
        self._host = owner.host
        self._watch = watch
        self._on_met = on_met
        self._passive_view = passive_view
        self._on_calm = on_calm
        self._awaited: dict[int, Timer] = {}
        self._plan: Table | None = None
        """The table as it will be if every hint proves true."""
        self._top_ring: dict[int, NodeDescriptor] = {}
        self._weighed: set[int] = set()
        self._met: set[int] = set()
        self._disputes = 0
        self._next_round: Timer | None = None
        owner.handle(Meet, self._on_meet)
        owner.handle(Welcome, self._on_welcome)
        owner.handle(Nudge, lambda sender, _: self.doubt([sender]))

    def agrees(self, peer: int) -> bool:
        return peer not in self.doubted or self.doubted[peer] == self.table.link_digest(peer)

    def doubt(self, peers: Iterable[int]) -> None:
        self.doubted.update(dict.fromkeys(sorted(peers)))
        self._advance()

    def drop(self, peer: int, hints: Iterable[NodeDescriptor] = ()) -> None:
        """Forget a peer that is gone, and find out who takes its places."""
        if timer := self._awaited.pop(peer, None):
            timer.cancel()
        self.doubted.pop(peer, None)
        self._top_ring.pop(peer, None)
        guessed = self.table.remove(peer) if peer in self.table.descriptors else set()
        self._plan_again(without=peer)
        self._weigh(hints)
        self.doubt(guessed)

    def change_descriptor(self, descriptor: NodeDescriptor) -> None:
        neighbours = self.table.descriptors
        self.table.reset(descriptor)
        for neighbour in neighbours.values():
            self.table.add(neighbour)
        self._plan_again()
        self.doubt(neighbours)

    # The conversation

    def _meet(self, peer: int) -> None:
        table, watch = self._plan or self.table, self._watch
        self._host.send(peer, Meet(table.me, table.top_level, self.linked, self._host.now, watch.rumours()))
        self._awaited[peer] = self._host.after(watch.rtt.ack_timeout_s, self._on_silence, peer)
        self.doubted[peer] = None

    def _on_silence(self, peer: int) -> None:
        self._watch.suspect(peer)
        self._awaited[peer] = self._host.after(self._watch.rtt.ack_timeout_s, self._meet_again, peer)
        self._advance()

    def _meet_again(self, peer: int) -> None:
        if peer in self._watch.suspects:
            self._on_silence(peer)
        else:
            self._meet(peer)

    def _on_meet(self, sender: int, meet: Meet) -> None:
        hints = self.table.hints_for(meet.descriptor, meet.top_level)
        self._watch.clear(sender)
        is_new = sender not in self.table.descriptors
        self._adopt(meet.descriptor, nudge=meet.joined)
        if is_new and self.doubted and sender in self.table.descriptors:
            # It is closer than a link that was itself a guess, which proves nothing.
            self.doubted.setdefault(sender, None)
        link_digest, rumours = self.table.link_digest(sender), self._watch.rumours()
        passive_peers = self._passive_view.everyone() if meet.top_level < 0 else []
        self._host.send(sender, Welcome(self.table.me, hints, link_digest, meet.sent_at, rumours, passive_peers))
        self._watch.hear(meet.rumours)
        self._on_met(meet.descriptor)
        if self.doubted:
            self._advance()

    def _on_welcome(self, sender: int, welcome: Welcome) -> None:
        self._watch.rtt.measure(welcome.sent_at)
        timer = self._awaited.pop(sender, None)
        if timer is None:
            return
        timer.cancel()
        self._watch.clear(sender)
        self._met.add(sender)
        self._adopt(welcome.descriptor, nudge=True)
        self.doubted[sender] = welcome.link_digest
        self._watch.hear(welcome.rumours)
        self._passive_view.hear_of(welcome.passive_peers)
        self._weigh(welcome.hints)
        self._on_met(welcome.descriptor)
        self._advance()

    def _adopt(self, descriptor: NodeDescriptor, nudge: bool) -> None:
        known = self.table.descriptors.get(descriptor.node)
        if known is not None:
            if known.version >= descriptor.version:
                return
            self.doubted.update(dict.fromkeys(sorted(self.table.remove(descriptor.node))))
        displaced = self.table.add(descriptor)
        planned = self._plan.descriptors.get(descriptor.node) if self._plan else None
        if known is not None or (planned is not None and planned.version != descriptor.version):
            self._plan_again(without=descriptor.node)
        elif self._plan and planned is None:
            self._plan.add(descriptor)
        # A newcomer meets the displaced peers itself. Two halves that merge have to be told.
        if nudge and self.linked:
            for peer in sorted(displaced - self.doubted.keys()):
                self._host.send(peer, Nudge())

    # Whom to meet next

    def _weigh(self, hints: Iterable[NodeDescriptor]) -> None:
        for descriptor in hints:
            if (
                descriptor.node in self._weighed
                or descriptor.node in self.table.descriptors
                or descriptor.node == self.table.me.node
            ):
                continue
            self._weighed.add(descriptor.node)
            self._passive_view.note(descriptor.node)
            plan = self._plan = self._plan or self.table.copy()
            if descriptor.node not in plan.descriptors:
                plan.add(descriptor)
            if plan.shared(descriptor) >= plan.top_level:
                self._top_ring[descriptor.node] = descriptor

    def _plan_again(self, without: int | None = None) -> None:
        hinted = (
            [descriptor for descriptor in self._plan.descriptors.values() if descriptor.node != without]
            if self._plan
            else []
        )
        self._plan = None
        self._weighed.clear()
        self._weigh(hinted)

    def _unmet(self) -> list[int]:
        peers = [peer for peer, link_digest in self.doubted.items() if link_digest is None]
        if plan := self._plan:
            top_level = plan.top_level
            self._top_ring = {
                n: descriptor for n, descriptor in self._top_ring.items() if plan.shared(descriptor) >= top_level
            }
            peers += (plan.descriptors.keys() | self._top_ring.keys()) - self.table.descriptors.keys() - self._met
        return peers

    def _advance(self) -> None:
        room = MAX_OPEN_MEETINGS - len(self._awaited.keys() - self._watch.suspects.keys())
        for peer in self._unmet():
            if room <= 0:
                break
            if peer not in self._awaited:
                self._meet(peer)
                room -= 1
        if not self._awaited:
            self._end_round()

    def _end_round(self) -> None:
        self._plan = None
        self._top_ring, self._weighed, self._met = {}, set(), set()
        self.doubted = {peer: link_digest for peer, link_digest in self.doubted.items() if not self.agrees(peer)}
        if not self.doubted:
            self._disputes = 0
            self._on_calm()
        elif self._next_round is None:
            # A first dispute is mostly a stale checksum. A lasting one waits for somebody's timeout.
            delay_s = self._watch.rtt.ack_timeout_s if self._disputes else 0
            self._next_round = self._host.after(delay_s, self._reopen)

    def _reopen(self) -> None:
        self._next_round = None
        if self._disputes:
            for peer in self.doubted:
                self._host.send(peer, Nudge())
        self._disputes += 1
        self.doubt(list(self.doubted))
