"""A node's routing table, as a pure function of the descriptors that it knows.

Ring i is the sorted keys of this node and of every known peer that shares i digits with it, and a link is the
neighbour of an own key in a ring. So the order in which descriptors arrive does not matter, and adding one twice does
nothing. A descriptor that gives no link is dropped. Levels stop where a ring would hold this node alone.

Keys that are neighbours in a ring stay so in any higher one that holds both. So a peer is weighed at one level only,
the highest that it shares, and a peer that gives no link costs one bisection a key.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Sequence
from typing import Any
from zlib import crc32

from topologies.overlays.skipgraph.keys import Key, NodeDescriptor, owner
from topologies.overlays.skipgraph.vectors import Alphabet

Row = list[Key]
"""The links of one virtual node: left at level 0, right at level 0, left at level 1, and so on."""
LEFT, RIGHT = 0, 1
Place = tuple[int, int, Key]
"""A row, a side, and the peer's key that belongs there in the highest ring that holds both nodes."""
NODE_BITS = 32


class Table:
    """The links of all of one node's keys. `rows` has them in the order of `keys`, and changes in place."""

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
        self.rows = self._rows_from_scratch()
        self.top_level = len(self.rows[0]) // 2 - 1
        """The highest level with a link, or -1."""
        self._link_digests: dict[int, int] = {}
        self._last_places: dict[int, list[Place]] = {}
        """Of each neighbour, as last seen. An arrival can only take some away, so its other keys need no new look."""
        self._kept_ring: _Ring | None = None
        self._by_vector: list[int] | None = None
        """The neighbours' `_vector_and_node` in order, once needed. Those that share a prefix stand together."""

    def copy(self) -> "Table":
        twin = Table(self.me, self.alphabet)
        twin.descriptors, twin.rows = self.descriptors.copy(), [row.copy() for row in self.rows]
        twin.top_level, twin._last_places = self.top_level, self._last_places.copy()
        return twin

    def shared(self, descriptor: NodeDescriptor) -> int:
        return self.alphabet.shared(self.me.vector, descriptor.vector)

    def gives_link(self, descriptor: NodeDescriptor) -> bool:
        level = self.shared(descriptor)
        return level > self.top_level or bool(self._places_for(descriptor, level))

    def add(self, descriptor: NodeDescriptor) -> list[NodeDescriptor]:
        """Link to a new peer wherever it is the closest. Returns the peers that lost a link to it."""
        keys, rows, top = self.keys, self.rows, self.shared(descriptor)
        if (new_levels := top - self.top_level) > 0:
            self.top_level = top
            for place, row in enumerate(rows):
                row += (keys[place - 1], keys[place + 1 - len(keys)]) * new_levels
        if not (places := self._places_for(descriptor, top)):
            return []
        passed_over: set[Key] = set()
        for place, side, key in places:
            row, mine = rows[place], keys[place]
            for column in range(2 * top + side, -1, -2):
                if not (_is_between(mine, key, row[column]) if side else _is_between(row[column], key, mine)):
                    break
                passed_over.add(row[column])
                row[column] = key
        if not passed_over:
            return []
        self.descriptors[descriptor.node], self._last_places[descriptor.node] = descriptor, places
        self.derived.clear()
        if self._kept_ring:
            self._kept_ring.insert(descriptor.keys, top)
        if self._by_vector is not None:
            insort(self._by_vector, _vector_and_node(descriptor))
        peers = set(map(owner, passed_over)) - {self.me.node, descriptor.node}
        displaced = [self.descriptors[peer] for peer in sorted(peers)]
        for other in displaced:
            self._link_digests.pop(other.node, None)
            if not self._places_of(other):
                self._take_out(other)
        return displaced

    def remove(self, peer: int) -> dict[int, int]:
        """Drop a neighbour. Returns the peers whose links are now guesses, with the digests that they had before."""
        gone, ring = self.descriptors[peer], self._ring
        top = self.shared(gone)
        vacated = [(self.rows[place], side, key) for place, side, key in self._places_of(gone)]
        self._take_out(gone)
        heirs: list[tuple[Row, int, Key]] = []
        for row, side, key in vacated:
            for column in range(2 * top + side, -1, -2):
                if row[column] == key:
                    heirs.append((row, column, ring.outward(key, side, column // 2)[-1]))
        guessed = {owner(heir) for *_, heir in heirs} - {self.me.node}
        digests = {other: self.link_digest(other) for other in sorted(guessed)}
        for row, column, heir in heirs:
            row[column] = heir
        if top == self.top_level:
            self.top_level = max(map(self.shared, self.descriptors.values()), default=-1)
            for row in self.rows:
                del row[2 * self.top_level + 2 :]
        for other in peer, *guessed:
            self._link_digests.pop(other, None)
            self._last_places.pop(other, None)
        self.derived.clear()
        return digests

    def link_digest(self, peer: int) -> int:
        """A checksum of the links between this node and `peer`. Both get the same if and only if they agree."""
        if peer not in self._link_digests and (descriptor := self.descriptors.get(peer)):
            digest = 1 + self.me.version + descriptor.version
            for place, side, key in self._places_of(descriptor):
                mine = self.keys[place]
                lowest_level = self.rows[place][side::2].index(key)  # They are linked at every shared level above too.
                digest += crc32(mine + key if side else key + mine, lowest_level)
            self._link_digests[peer] = digest
        return self._link_digests.get(peer, 0)

    def heirs(self) -> dict[int, set[int]]:
        """For each neighbour, the peers that it would link to in place of this node."""
        heirs: dict[int, set[int]] = {peer: set() for peer in self.descriptors}
        for level in range(self.top_level + 1):
            # Own keys may stand in a row. Each such run begins at a foreign left link, and ends at a foreign right one.
            lefts = [row[2 * level + LEFT] for row in self.rows if row[2 * level + LEFT] not in self.own]
            rights = [row[2 * level + RIGHT] for row in self.rows if row[2 * level + RIGHT] not in self.own]
            if self.rows[0][2 * level + LEFT] in self.own:
                rights.append(rights.pop(0))
            for left, right in zip(map(owner, lefts), map(owner, rights), strict=True):
                heirs[left].add(right)
                heirs[right].add(left)
        return {peer: others - {peer} for peer, others in heirs.items()}

    def rows_with(self, peer: int) -> list[int]:
        """Which of the own keys have a link to `peer`."""
        if (descriptor := self.descriptors.get(peer)) is None:
            return []
        return sorted({place for place, _, _ in self._places_of(descriptor)})

    def peers_beside(self, descriptor: NodeDescriptor, rows: Sequence[int] = ()) -> set[int]:
        """The neighbours next to another node's keys, or to those of its `rows`, in each ring that holds both nodes."""
        ring, top = self._ring, self.shared(descriptor)
        beside: set[Key] = set()
        for key in [descriptor.keys[row] for row in rows] or descriptor.keys:
            beside.update(ring.outward(key, LEFT, top), ring.outward(key, RIGHT, top))
        return set(map(owner, beside)) - {self.me.node, descriptor.node}

    def peers_sharing(self, descriptor: NodeDescriptor, digits: int) -> set[int]:
        """The neighbours whose vectors start with as many of another node's digits."""
        if self._by_vector is None:
            self._by_vector = sorted(map(_vector_and_node, self.descriptors.values()))
        ordered, width = self._by_vector, self.alphabet.reach(digits) << NODE_BITS
        lowest = _vector_and_node(descriptor) & -width
        sharing = ordered[bisect_left(ordered, lowest) : bisect_left(ordered, lowest + width)]
        return {both % 2**NODE_BITS for both in sharing} - {descriptor.node}

    def _places_for(self, descriptor: NodeDescriptor, level: int) -> list[Place]:
        """Wherever a peer's key is the link at this level, or is closer than it."""
        keys, rows, left, right = self.keys, self.rows, 2 * level + LEFT, 2 * level + RIGHT
        count, places = len(keys), []
        for key in descriptor.keys:
            after = bisect_left(keys, key) % count
            first, last = rows[after - 1][right], rows[after][left]
            # The second case is the gap that goes round the end.
            if first < key < last or (not after and last < first and not last <= key <= first):
                continue  # As most are, it is out of sight between the links of two own keys.
            if key == first or _is_between(keys[after - 1], key, first):
                places.append(((after - 1) % count, RIGHT, key))
            if key == last or _is_between(last, key, keys[after]):
                places.append((after, LEFT, key))
        return places

    def _places_of(self, neighbour: NodeDescriptor) -> list[Place]:
        """Wherever a neighbour's key is the link."""
        rows, top = self.rows, self.shared(neighbour)
        places = self._last_places.get(neighbour.node) or self._places_for(neighbour, top)
        places = self._last_places[neighbour.node] = [at for at in places if rows[at[0]][2 * top + at[1]] == at[2]]
        return places

    def _take_out(self, descriptor: NodeDescriptor) -> None:
        del self.descriptors[descriptor.node], self._last_places[descriptor.node]
        if self._kept_ring:
            self._kept_ring.delete(descriptor.keys)
        if self._by_vector is not None:
            del self._by_vector[bisect_left(self._by_vector, _vector_and_node(descriptor))]

    @property
    def _ring(self) -> "_Ring":
        """Made when first needed, as it is several times as large as the links."""
        if self._kept_ring is None:
            self._kept_ring = _Ring((d.keys, self.shared(d)) for d in (self.me, *self.descriptors.values()))
        return self._kept_ring

    def _rows_from_scratch(self) -> list[Row]:
        reaching: dict[int, list[Key]] = {}
        for descriptor in self.descriptors.values():
            reaching.setdefault(self.shared(descriptor), []).extend(descriptor.keys)
        ring, rows = list(self.keys), [Row() for _ in self.keys]
        for level in range(max(reaching, default=-1), -1, -1):
            ring = sorted(ring + reaching.get(level, []))
            for key, row in zip(self.keys, rows, strict=True):
                place = bisect_left(ring, key)
                row[:0] = ring[place - 1], ring[place + 1 - len(ring)]
        return rows


class _Ring:
    """All the keys that a node knows, in order, each with the highest of the node's rings that holds it."""

    __slots__ = ("_keys", "_levels")

    def __init__(self, keys_and_levels: Iterable[tuple[Iterable[Key], int]]) -> None:
        levels = {key: level for keys, level in keys_and_levels for key in keys}
        self._keys = sorted(levels)
        self._levels = bytearray(map(levels.__getitem__, self._keys))

    def insert(self, keys: Iterable[Key], level: int) -> None:
        for key in keys:
            place = bisect_left(self._keys, key)
            self._keys[place:place] = (key,)  # Unlike `insert`, this moves the rest in one go.
            self._levels.insert(place, level)

    def delete(self, keys: Iterable[Key]) -> None:
        for key in keys:
            place = bisect_left(self._keys, key)
            del self._keys[place], self._levels[place]

    def outward(self, key: Key, side: int, top: int) -> list[Key]:
        """The neighbours of `key` on one side, in the rings up to `top`, nearest first. `key` need not be here."""
        keys, levels = self._keys, self._levels
        # Counted from the end when going right, so that the index wraps by itself either way.
        place, step = (bisect_right(keys, key) - len(keys), 1) if side else (bisect_left(keys, key) - 1, -1)
        found, reached = [keys[place]], levels[place]
        while reached < top:
            place += step
            if levels[place] > reached:
                reached = levels[place]
                found.append(keys[place])
        return found


def _vector_and_node(descriptor: NodeDescriptor) -> int:
    return descriptor.vector << NODE_BITS | descriptor.node


def _is_between(low: Key, key: Key, high: Key) -> bool:
    """Going right from `low`, and round the end if need be."""
    return low < key < high if low < high else key > low or key < high
