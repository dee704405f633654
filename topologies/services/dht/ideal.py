"""Who must own which entry, from global knowledge."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from topologies.overlays.skipgraph.ideal import GraphPreload, IdealSkipGraph
from topologies.overlays.skipgraph.keys import NodeDescriptor
from topologies.overlays.skipgraph.numeric_routing import hashed, remoteness
from topologies.overlays.skipgraph.vectors import Alphabet
from topologies.services.dht.entry import Entry


class DhtPreload(Struct, frozen=True):
    graph: GraphPreload
    entries: dict[str, Entry]


class IdealDht(IdealSkipGraph):
    def __init__(self, descriptors: Sequence[NodeDescriptor], alphabet: Alphabet, index: dict[str, Entry]) -> None:
        super().__init__(descriptors, alphabet)
        self._owned: dict[int, dict[str, Entry]] = {descriptor.node: {} for descriptor in descriptors}
        ring = sorted(descriptors, key=lambda descriptor: descriptor.vector)
        vectors = [descriptor.vector for descriptor in ring]
        for key, entry in index.items():
            # In numeric order, the longest common prefix is found right beside the target.
            target = hashed(key, alphabet)
            place = bisect_left(vectors, target)
            beside = ring[max(place - 1, 0) : place + 1]
            self._owned[min(beside, key=lambda c: remoteness(c.vector, target, alphabet)).node][key] = entry

    def preload(self, node: int) -> Any:
        return DhtPreload(super().preload(node), self._owned[node])

    def entries(self, node: int) -> Sequence[str]:
        return [entry.describe(key) for key, entry in self._owned[node].items()]
