"""A node's routing table, as a pure function of the descriptors that it knows.

Ring i is the sorted keys of this node and of every known peer that shares i digits with it, and a link is the
neighbour of an own key in a ring. So the order in which descriptors arrive does not matter, and adding one twice does
nothing. A descriptor that gives no link is dropped. Levels stop where a ring would hold this node alone.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any
from zlib import crc32

from topologies.overlays.skipgraph.keys import Key, NodeDescriptor, owner
from topologies.overlays.skipgraph.vectors import Alphabet

Row = list[Key]
"""The links of one virtual node: left at level 0, right at level 0, left at level 1, and so on."""


class Table:
    def __init__(self, me: NodeDescriptor, alphabet: Alphabet, neighbours: Iterable[NodeDescriptor] = ()) -> None:
        self.alphabet = alphabet
        self.reset(me, neighbours)

    def reset(self, me: NodeDescriptor, neighbours: Iterable[NodeDescriptor] = ()) -> None:
        """Every one of `neighbours` must give a link."""
        self.me = me
        self.descriptors = {descriptor.node: descriptor for descriptor in neighbours}
        self.derived: dict[object, Any] = {}
        """Room for whatever is worked out from the links. Emptied whenever they change."""
        self.keys = me.keys
        self.own = frozenset(me.keys)
        self._link_digests: dict[int, int] = {}
        self._kept_rings: list[list[Key]] | None = None

    def copy(self) -> "Table":
        twin = Table(self.me, self.alphabet, self.descriptors.values())
        twin._kept_rings = [ring.copy() for ring in self._rings]
        return twin

    def shared(self, descriptor: NodeDescriptor) -> int:
        return self.alphabet.shared(self.me.vector, descriptor.vector)

    @property
    def top_level(self) -> int:
        """The highest level with a link, or -1."""
        return len(self._rings) - 1

    @property
    def rows(self) -> list[Row]:
        """The links of each own key, in the order of `me.keys`."""
        rows: list[Row] | None = self.derived.get("rows")
        if rows is None:
            # The rings are ten times as large, and a preloaded node may never need them again.
            rings = self._kept_rings or self._sort_rings()
            rows = self.derived["rows"] = [[] for _ in self.keys]
            for ring in rings:
                for key, row in zip(self.keys, rows, strict=True):
                    row += _beside(ring, key)
        return rows

    def gives_link(self, descriptor: NodeDescriptor) -> bool:
        # Keys that are neighbours in a ring stay so in any higher one that holds both, so one level decides.
        level, rings, own = self.shared(descriptor), self._rings, self.own
        if level >= len(rings):
            return True
        ring = rings[level]
        for key in descriptor.keys:
            left, right = _beside(ring, key)
            if left in own or right in own:
                return True
        return False

    def add(self, descriptor: NodeDescriptor) -> set[int]:
        """Link to a new peer wherever it is the closest. Returns the peers that lost a link to it."""
        if not self.gives_link(descriptor):
            return set()
        rings, own, height = self._rings, self.own, self.shared(descriptor) + 1
        rings += [list(self.keys) for _ in range(height - len(rings))]
        passed_over: set[Key] = set()
        for ring in rings[:height]:
            for key in descriptor.keys:
                place = bisect_left(ring, key)
                left, right = ring[place - 1], ring[place - len(ring)]
                if left in own:
                    passed_over.add(right)
                if right in own:
                    passed_over.add(left)
                ring.insert(place, key)
        self.descriptors[descriptor.node] = descriptor
        self.derived.clear()
        displaced = set(map(owner, passed_over)) - {self.me.node, descriptor.node}
        for peer in displaced:
            self._link_digests.pop(peer, None)
            if not self.gives_link(self.descriptors[peer]):
                self._take_out(self.descriptors[peer])
        return displaced

    def remove(self, peer: int) -> set[int]:
        """Drop a neighbour. Returns the peers whose links are now guesses."""
        before, top_before = self.rows, self.top_level
        self._take_out(self.descriptors[peer])
        self._link_digests.clear()
        guessed = {
            owner(new)
            for old_row, new_row in zip(before, self.rows, strict=True)
            for old, new in zip(old_row, new_row, strict=False)
            if old != new
        }
        if self.top_level < top_before:
            # The ring that seems to have emptied may have members left, whom the ring below would know.
            guessed.update(
                node for node, descriptor in self.descriptors.items() if self.shared(descriptor) == self.top_level
            )
        return guessed - {self.me.node}

    def link_digest(self, peer: int) -> int:
        """A checksum of the links between this node and `peer`. Both get the same if and only if they agree."""
        if peer not in self._link_digests and (descriptor := self.descriptors.get(peer)):
            checksums = (crc32(left + right, level) for level, left, right in self._links_with(descriptor))
            self._link_digests[peer] = 1 + self.me.version + descriptor.version + sum(checksums)
        return self._link_digests.get(peer, 0)

    def hints_for(self, descriptor: NodeDescriptor, from_level: int) -> list[NodeDescriptor]:
        """Whom another node should hear of: the peers next to its keys, and all that share `from_level` with it."""
        level = self.shared(descriptor)
        nearby: set[Key] = set()
        for ring in self._rings[: level + 1]:
            for key in descriptor.keys:
                nearby.update(_beside(ring, key))
        peers = set(map(owner, nearby))
        from_level, shared = min(from_level, level + 1), self.alphabet.shared
        return [
            other
            for node, other in self.descriptors.items()
            if node != descriptor.node and (node in peers or shared(descriptor.vector, other.vector) >= from_level)
        ]

    def _links_with(self, descriptor: NodeDescriptor) -> Iterator[tuple[int, Key, Key]]:
        """The lowest level at which each pair of keys is linked. They are then linked at every shared level above."""
        rings, own, top = self._rings, self.own, self.shared(descriptor)
        for key in descriptor.keys:
            for side, beside in enumerate(_beside(rings[top], key)):
                if beside in own:
                    level = top
                    while level and _beside(rings[level - 1], key)[side] == beside:
                        level -= 1
                    yield (level, key, beside) if side else (level, beside, key)

    def _take_out(self, descriptor: NodeDescriptor) -> None:
        rings = self._rings
        for ring in rings[: self.shared(descriptor) + 1]:
            for key in descriptor.keys:
                del ring[bisect_left(ring, key)]
        while rings and len(rings[-1]) == len(self.own):
            rings.pop()
        del self.descriptors[descriptor.node]
        self.derived.clear()

    @property
    def _rings(self) -> list[list[Key]]:
        if self._kept_rings is None:
            self._kept_rings = self._sort_rings()
        return self._kept_rings

    def _sort_rings(self) -> list[list[Key]]:
        reaching: dict[int, list[Key]] = {}
        for descriptor in self.descriptors.values():
            reaching.setdefault(self.shared(descriptor), []).extend(descriptor.keys)
        rings, ring = [], list(self.keys)
        for level in range(max(reaching, default=-1), -1, -1):
            ring = sorted(ring + reaching.get(level, []))
            rings.append(ring)
        return rings[::-1]


def _beside(ring: list[Key], key: Key) -> tuple[Key, Key]:
    """The keys on either side of `key`, whether or not it is in the ring."""
    place = bisect_left(ring, key)
    wrapped = place - len(ring)  # Counted from the end, one past the last key is the first.
    return ring[place - 1], ring[wrapped + 1] if ring[wrapped] == key else ring[wrapped]
