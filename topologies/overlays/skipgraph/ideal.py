"""The Skip Graph by its definition, from global knowledge. It shares no logic with `Table`, which it checks."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from topologies.common.protocol import Ideal, Links
from topologies.overlays.skipgraph.keys import Key, NodeDescriptor, owner, text_of
from topologies.overlays.skipgraph.vectors import Alphabet

ACQUAINTANCES = 12


class GraphPreload(Struct, frozen=True):
    """What a node starts with in place of joining."""

    neighbours: list[NodeDescriptor]
    acquaintances: list[int]
    """Joining makes a node hear of others than its neighbours. Without them, mass failure would leave islands."""


class IdealSkipGraph(Ideal):
    """Every ring at every level, sorted whole."""

    def __init__(self, descriptors: Sequence[NodeDescriptor], alphabet: Alphabet) -> None:
        self.descriptors = {descriptor.node: descriptor for descriptor in descriptors}
        self._nodes = sorted(self.descriptors)
        self._rows: dict[Key, list[Key]] = {key: [] for descriptor in descriptors for key in descriptor.keys}
        groups = [list(descriptors)]
        for level in range(alphabet.length + 1):
            split: defaultdict[int, list[NodeDescriptor]] = defaultdict(list)
            for group in groups:
                if len(group) > 1:
                    self._link_ring(sorted(key for descriptor in group for key in descriptor.keys))
                    for descriptor in group:
                        split[alphabet.prefix(descriptor.vector, level + 1)].append(descriptor)
            groups = list(split.values())

    def _link_ring(self, ring: list[Key]) -> None:
        for left, key, right in zip(ring[-1:] + ring[:-1], ring, ring[1:] + ring[:1], strict=True):
            self._rows[key] += left, right

    def links(self, node: int) -> Links:
        return [self._rows[key] for key in self.descriptors[node].keys]

    def peer_at(self, link: Any) -> int | None:
        return owner(link)

    def show_link(self, link: Any) -> str:
        return f"{text_of(link)!r} of node {owner(link)}"

    def order(self) -> Sequence[int]:
        return [owner(key) for key in sorted(self._rows)]

    def preload(self, node: int) -> Any:
        place, others = bisect_left(self._nodes, node), min(ACQUAINTANCES, len(self._nodes) - 1)
        return GraphPreload(self.neighbours(node), [self._nodes[place - step] for step in range(1, others + 1)])

    def neighbours(self, node: int) -> list[NodeDescriptor]:
        peers = set(map(owner, set().union(*self.links(node)))) - {node}
        return [self.descriptors[peer] for peer in sorted(peers)]
