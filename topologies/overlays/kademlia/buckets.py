"""The XOR metric, and the routing table that it calls for: up to k contacts for each length of a common prefix."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence

from topologies.common.protocol import Links
from topologies.overlays.key_space import BITS, KeySpace

Contact = tuple[int, int]
"""A node's number, which is its address, and its ID."""


def bucket_of(own_id: int, other_id: int) -> int:
    """Bucket i is for the nodes at a distance from 2^i up to 2^(i+1). A node's own ID gives -1."""
    return (own_id ^ other_id).bit_length() - 1


def first_id_in(bucket: int, own_id: int) -> int:
    return (own_id >> bucket ^ 1) << bucket


class XorSpace(KeySpace):
    """A point belongs to the node whose ID differs least from it, with the difference read as a number."""

    def distance(self, node_id: int, target: int) -> int:
        return node_id ^ target

    def candidates(self, ids: Sequence[int], target: int) -> Iterable[int]:
        low, high = 0, len(ids)
        while ids[low] != ids[high - 1]:
            bit = bucket_of(ids[low], ids[high - 1])
            middle = bisect_left(ids, ids[high - 1] >> bit << bit, low, high)
            low, high = (middle, high) if target >> bit & 1 else (low, middle)
        return [ids[low]]


class Buckets:
    """One node's contacts. A full bucket keeps its old ones until they fail, as those are the likeliest to stay."""

    def __init__(self, own_id: int, k: int) -> None:
        self.ids: dict[int, int] = {}
        """Of every contact, by its number."""
        self._own_id = own_id
        self._k = k
        self._sizes = [0] * BITS

    def room_in(self, bucket: int) -> int:
        return self._k - self._sizes[bucket]

    def add(self, node: int, node_id: int) -> bool:
        bucket = bucket_of(self._own_id, node_id)
        if node in self.ids or bucket < 0 or not self.room_in(bucket):
            return False
        self.ids[node] = node_id
        self._sizes[bucket] += 1
        return True

    def remove(self, node: int) -> None:
        self._sizes[bucket_of(self._own_id, self.ids.pop(node))] -= 1

    def by_distance(self, target: int) -> list[Contact]:
        return sorted(self.ids.items(), key=lambda contact: contact[1] ^ target)

    @property
    def in_use(self) -> range:
        """From the farthest bucket down to the nearest that has a contact."""
        nearest = next((bucket for bucket, size in enumerate(self._sizes) if size), BITS)
        return range(BITS - 1, nearest - 1, -1)

    @property
    def rows(self) -> Links:
        rows: list[list[int]] = [[] for _ in self.in_use]
        for node, node_id in sorted(self.ids.items()):
            rows[BITS - 1 - bucket_of(self._own_id, node_id)].append(node)
        return rows
