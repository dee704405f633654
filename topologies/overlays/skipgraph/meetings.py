"""What two nodes of the Skip Graph say when they meet, and whom the hints then lead a node to meet next."""

from collections.abc import Iterable

from topologies.common.messages import Message
from topologies.overlays.skipgraph.keys import NodeDescriptor
from topologies.overlays.skipgraph.table import Table
from topologies.overlays.skipgraph.vectors import BITS


class Meet(Message, frozen=True):
    """From a node that joins or repairs, to a peer that it has heard of or may disagree with."""

    descriptor: NodeDescriptor
    top_level: int
    """Of the ring in which the sender wants to meet everybody."""
    link_digest: int
    """Of the links that the sender expects to have with the receiver."""
    rows: list[int]
    """Which of its keys it wants hints for. If empty, all."""
    joined: bool
    sent_at: float
    rumours: tuple[int, ...]


class Welcome(Message, frozen=True):
    """The answer to every `Meet`."""

    descriptor: NodeDescriptor
    hints: list[NodeDescriptor]
    """Whom the receiver displaced, who is in its upper rings and, if the digests differ, who is beside its keys."""
    link_digest: int
    joined: bool
    sent_at: float
    rumours: tuple[int, ...]
    passive_peers: list[int]
    """For a node that knows nobody else. They may be its only way to the other side of a partition."""


class Nudge(Message, frozen=True):
    """To a peer whose link to the sender is out of date: I know somebody between us, so meet me."""


def hints_for(meet: Meet, table: Table, displaced: list[NodeDescriptor], agrees: bool) -> list[NodeDescriptor]:
    """A node that is only mending a link needs few hints, and weighing them is most of what a repair costs."""
    other = meet.descriptor
    digits = meet.top_level if meet.rows else min(meet.top_level, table.shared(other) + 1)
    peers = table.peers_sharing(other, digits)
    if not agrees:
        peers |= table.peers_beside(other, meet.rows)
    return [table.descriptors[peer] for peer in sorted(peers)] + [hint for hint in displaced if hint.node not in peers]


class Plan:
    """The table as it will be if every hint proves true. It lasts for one round of meetings."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.expected = table
        """The real table, until a hint would change it."""
        self.ceiling = BITS
        """Rings above this level do not count as the top."""
        self._top_ring: dict[int, NodeDescriptor] = {}
        """Hinted members of the highest ring, who are all to be met, whether or not they give a link."""
        self._weighed: set[int] = set()

    @property
    def top_level(self) -> int:
        return min(self.expected.top_level, self.ceiling)

    def unweighed(self, hints: Iterable[NodeDescriptor]) -> list[NodeDescriptor]:
        weighed, known, me = self._weighed, self._table.descriptors, self._table.me.node
        return [hint for hint in hints if hint.node not in weighed and hint.node not in known and hint.node != me]

    def weigh(self, hint: NodeDescriptor) -> None:
        self._weighed.add(hint.node)
        if self.expected is self._table and self._table.gives_link(hint):
            self.expected = self._table.copy()
        if self.expected is not self._table and hint.node not in self.expected.descriptors:
            self.expected.add(hint)
        if self.expected.shared(hint) >= self.top_level:
            self._top_ring[hint.node] = hint

    def confirm(self, descriptor: NodeDescriptor) -> None:
        """A peer has spoken for itself, and the real table has had its descriptor."""
        if self.expected is self._table:
            return
        planned = self.expected.descriptors.get(descriptor.node)
        if planned is not None and planned.version < descriptor.version:
            self.strike(descriptor.node)
        elif planned is None and descriptor.node in self._table.descriptors:
            self.expected.add(descriptor)

    def strike(self, peer: int) -> None:
        """Do without a hinted peer, or one that the real table has lost. Those whom it hid count again."""
        self._top_ring.pop(peer, None)
        if self.expected is not self._table and peer in self.expected.descriptors:
            self.expected.remove(peer)
            for node, descriptor in self._table.descriptors.items():
                if node not in self.expected.descriptors:
                    self.expected.add(descriptor)
        self._weighed.clear()

    def hints(self) -> list[NodeDescriptor]:
        return [*self.expected.descriptors.values(), *self._top_ring.values()]

    def strangers(self) -> set[int]:
        """The peers that it wants and the real table lacks."""
        if self._top_ring:
            shared, top_level = self.expected.shared, self.top_level
            self._top_ring = {peer: hint for peer, hint in self._top_ring.items() if shared(hint) >= top_level}
        elif self.expected is self._table:
            return set()
        return (self.expected.descriptors.keys() | self._top_ring.keys()) - self._table.descriptors.keys()
