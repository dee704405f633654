"""The rules of routing by numeric ID, as in SkipNet (Harvey et al.).

Walk the ring at the current level until a node shares a longer prefix with the hashed key, and go up. In the
last ring, go all the way round and then to the closest node. So the owner does not depend on where a route starts.
"""

from collections.abc import Iterable, Sequence
from typing import Self

from msgspec import Struct

from topologies.common.protocol import Profile
from topologies.overlays.key_space import BITS, KeySpace, beside
from topologies.overlays.skipgraph.vectors import Alphabet


class PrefixSpace(KeySpace):
    """A node's ID is its membership vector. The longest common prefix wins, then the nearest number, then the lower."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet

    def distance(self, node_id: int, target: int) -> int:
        unshared = self._alphabet.length - self._alphabet.shared(node_id, target)
        return (unshared << BITS | abs(node_id - target)) << 1 | (node_id > target)

    def id_of(self, profile: Profile) -> int:
        return profile.vector

    def point(self, bits: int) -> int:
        return self._alphabet.from_bits(bits)

    def candidates(self, ids: Sequence[int], target: int) -> Iterable[int]:
        return beside(ids, target)


class Walk(Struct, frozen=True, gc=False):
    """A route's progress round one ring."""

    level: int
    behind: int
    """The first node's left link: the other way round, should a dead node block this one."""
    best: int
    best_vector: int
    sure: bool
    """No link on the way was in doubt."""
    ended: bool
    visited: tuple[int, ...]

    @classmethod
    def read(cls, notes: tuple[int, ...]) -> Self:
        return cls(notes[0], notes[1], notes[2], notes[3], bool(notes[4]), bool(notes[5]), notes[6:])

    @property
    def notes(self) -> tuple[int, ...]:
        return self.level, self.behind, self.best, self.best_vector, int(self.sure), int(self.ended), *self.visited
