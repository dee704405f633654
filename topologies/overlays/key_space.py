"""Key spaces: where nodes and keys lie among the 64-bit numbers, and which node owns a key."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import lru_cache
from hashlib import sha1

from topologies.common.protocol import Profile

BITS = 64


@lru_cache(maxsize=4096)
def hashed(text: str) -> int:
    """The upper 64 bits of SHA-1."""
    return int.from_bytes(sha1(text.encode(), usedforsecurity=False).digest()[: BITS // 8])


def in_hex(point: int) -> str:
    return f"{point:0{BITS // 4}x}"


class KeySpace(ABC):
    """An overlay's rule of ownership: a point belongs to the node whose ID has the least `distance` to it."""

    @abstractmethod
    def distance(self, node_id: int, target: int) -> int:
        """It must differ for different IDs, or a point would have two owners."""

    def id_of(self, profile: Profile) -> int:
        return hashed(str(profile.number))

    def point(self, bits: int) -> int:
        """The point that 64 random bits stand for."""
        return bits

    def point_of(self, key: str) -> int:
        return self.point(hashed(key))

    def candidates(self, ids: Sequence[int], target: int) -> Iterable[int]:
        """Those of the sorted `ids` that may own `target`. Naming fewer only makes large networks quicker to check."""
        return ids

    def owner(self, ids: Sequence[int], target: int) -> int:
        return min(self.candidates(ids, target), key=lambda node_id: self.distance(node_id, target))


def beside(ids: Sequence[int], target: int) -> tuple[int, int]:
    """The IDs on either side of `target`, with the sorted `ids` taken as a circle."""
    place = bisect_left(ids, target)
    return ids[place - 1], ids[place % len(ids)]
