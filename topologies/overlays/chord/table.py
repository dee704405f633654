"""A node's links, and the choice of the next hop.

A table follows from a set of peers alone, whatever the order in which they were met. Routing uses the fingers and
the successor, as in the paper. The further neighbours are spares: they serve repair, replicas and detours.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import Literal

from msgspec import Struct

from topologies.common.protocol import Links
from topologies.overlays.chord.ids import CIRCLE, Arc, Peer, distance
from topologies.overlays.key_space import BITS

FingerRule = Literal["predecessor", "successor"]
"""Finger k of node x is the last node at or before x + 2^k, or the first at or after it."""


class Table(Struct, frozen=True, array_like=True, dict=True):
    """One node's successors, predecessors and fingers."""

    me: Peer
    successors: tuple[Peer, ...] = ()
    """The nearest comes first, as among the predecessors."""
    predecessors: tuple[Peer, ...] = ()
    fingers: tuple[Peer, ...] = ()
    """From k = 63 down, for as long as x + 2^k is not the node's own ID to answer for."""

    @classmethod
    def among(cls, me: Peer, peers: Iterable[Peer], neighbours: int, rule: FingerRule) -> "Table":
        """The best links that `peers` offer, with this many neighbours on each side."""
        ring = sorted({me, *peers})
        place = ring.index(me)
        clockwise = ring[place + 1 :] + ring[:place]
        if not clockwise:
            return cls(me)
        offsets = [distance(me[0], peer[0]) for peer in clockwise]
        reaches = [1 << k for k in reversed(range((offsets[0] - 1).bit_length(), BITS))]
        if rule == "predecessor":
            places = [bisect_right(offsets, reach) - 1 for reach in reaches]
        else:
            places = [bisect_left(offsets, reach) for reach in reaches if reach <= offsets[-1]]
        fingers = tuple(clockwise[place] for place in places)
        return cls(me, tuple(clockwise[:neighbours]), tuple(clockwise[::-1][:neighbours]), fingers)

    @cached_property
    def peers(self) -> dict[int, Peer]:
        """By node number."""
        return {peer[1]: peer for peer in (*self.successors, *self.fingers, *self.predecessors)}

    @property
    def rows(self) -> Links:
        return [[node for _, node in row] for row in (self.successors, self.predecessors, self.fingers)]

    def arc(self, nodes: int = 1) -> Arc:
        """The IDs that this node and the next ones own, `nodes` of them in all."""
        return self.me[0], (self.successors[nodes - 1] if nodes <= len(self.successors) else self.me)[0]

    def next_hop(self, target: int) -> int | None:
        """The link that comes closest to `target` without passing it. None if `target` is this node's own."""
        offsets, nodes = self._routes
        return nodes[bisect_right(offsets, (target - self.me[0]) % CIRCLE)]

    def closer_to(self, target: int) -> list[int]:
        """All peers between this node and `target`, spares included, the closest to it first."""
        own = distance(self.me[0], target)
        peers = sorted((distance(at, target), node) for at, node in self.peers.values())
        return [node for away, node in peers if away < own]

    @cached_property
    def _routes(self) -> tuple[list[int], list[int | None]]:
        links = sorted({(distance(self.me[0], at), node) for at, node in (*self.successors[:1], *self.fingers)})
        return [offset for offset, _ in links], [None, *(node for _, node in links)]
