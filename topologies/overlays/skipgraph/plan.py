"""Whom a node has heard of and should meet, worked out from hints before it spends a message on anybody."""

from collections.abc import Iterable

from topologies.overlays.skipgraph.keys import NodeDescriptor
from topologies.overlays.skipgraph.table import Table


class Plan:
    """The table as it will be if every hint proves true. It lasts for one round of meetings."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.expected = table
        """The real table, until a hint would change it."""
        self._top_ring: dict[int, NodeDescriptor] = {}
        """Hinted members of the highest ring, who are all to be met, whether or not they give a link."""
        self._weighed: set[int] = set()

    def unweighed(self, hints: Iterable[NodeDescriptor]) -> list[NodeDescriptor]:
        weighed, known, me = self._weighed, self._table.descriptors, self._table.me.node
        return [hint for hint in hints if hint.node not in weighed and hint.node not in known and hint.node != me]

    def weigh(self, hint: NodeDescriptor) -> None:
        self._weighed.add(hint.node)
        if self.expected is self._table and self._table.gives_link(hint):
            self.expected = self._table.copy()
        if self.expected is not self._table and hint.node not in self.expected.descriptors:
            self.expected.add(hint)
        if self.expected.shared(hint) >= self.expected.top_level:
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
            shared, top_level = self.expected.shared, self.expected.top_level
            self._top_ring = {peer: hint for peer, hint in self._top_ring.items() if shared(hint) >= top_level}
        elif self.expected is self._table:
            return set()
        return (self.expected.descriptors.keys() | self._top_ring.keys()) - self._table.descriptors.keys()
