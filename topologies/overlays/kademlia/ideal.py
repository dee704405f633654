"""What must hold of Kademlia's buckets, from global knowledge. No single table is the right one."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from random import Random

from topologies.common.protocol import Fault, Ideal, Links
from topologies.overlays.key_space import BITS


class IdealBuckets(Ideal):
    """Each bucket holds k running nodes of its range, or all of them if there are fewer, and nothing else."""

    def __init__(self, ids: Mapping[int, int], k: int) -> None:
        self._id_of = ids
        self._nodes = sorted(ids, key=ids.__getitem__)
        self._ids = sorted(ids.values())
        self._k = k

    def links(self, node: int) -> Links:
        """Buckets that are drawn at random, as joining would fill them with whoever happened to be met."""
        rng = Random(self._id_of[node])
        return [
            sorted(self._nodes[place] for place in rng.sample(places, min(self._k, len(places))))
            for places in self._ranges(node)
        ]

    def preload(self, node: int) -> dict[int, int]:
        return {peer: self._id_of[peer] for row in self.links(node) for peer in row}

    def link_faults(self, node: int, actual: Links) -> Iterable[Fault]:
        own_id, id_of = self._id_of[node], self._id_of
        for shared, (row, places) in enumerate(zip_longest(actual, self._ranges(node), fillvalue=())):
            bucket, due, right = BITS - 1 - shared, min(self._k, len(places)), set[int]()
            for peer in row:
                if peer in id_of and (id_of[peer] ^ own_id) >> bucket == 1 and peer not in right and len(right) < due:
                    right.add(peer)
                else:
                    yield Fault(node, f"bucket {bucket}, node {peer}", peer, None)
            for place in range(len(row), due):
                yield Fault(node, f"bucket {bucket}, place {place}", None, f"one of the {len(places)} in its range")

    def order(self) -> Sequence[int]:
        return self._nodes

    def _ranges(self, node: int) -> list[range]:
        """For each length of a common prefix, where in the sorted IDs the nodes are that share just so much."""
        own_id, low, high, ranges = self._id_of[node], 0, len(self._ids), []
        for bit in reversed(range(BITS)):
            if high - low > 1:
                middle = bisect_left(self._ids, (own_id >> bit | 1) << bit, low, high)
                ranges.append(range(low, middle) if own_id >> bit & 1 else range(middle, high))
                low, high = (middle, high) if own_id >> bit & 1 else (low, middle)
        return ranges
