"""Routing by numeric ID, as in SkipNet (Harvey et al.).

Walk the ring at the current level until a node shares a longer prefix with the hashed key, and go up. In the
last ring, go all the way round and then to the closest node. So the owner does not depend on where a route starts.
"""

from collections.abc import Callable
from functools import lru_cache
from hashlib import sha1
from typing import Any, ClassVar

from msgspec import Struct
from msgspec.structs import replace

from topologies.common.messages import UPKEEP, Routed
from topologies.overlays.skipgraph.keys import owner
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.vectors import Alphabet


@lru_cache(maxsize=4096)
def hashed(key: str, alphabet: Alphabet) -> int:
    return alphabet.from_bits(int.from_bytes(sha1(key.encode()).digest()[:8]))


def remoteness(vector: int, target: int, alphabet: Alphabet) -> tuple[int, int, int]:
    """The node for which this is least owns `target`."""
    return -alphabet.shared(vector, target), abs(vector - target), vector


class Walk(Struct, frozen=True, array_like=True, gc=False):
    """A route's progress round one ring."""

    level: int
    visited: tuple[int, ...]
    behind: int
    """The first node's left link: the other way round, should a dead node block this one."""
    best: int
    best_vector: int
    sure: bool
    """No link on the way was in doubt."""
    ended: bool = False


class Addressed(Routed, frozen=True, kw_only=True):
    """A message for whoever owns `target`."""

    takes_shortcuts: ClassVar[bool] = True
    """Otherwise it keeps to the paper's route, unless that is blocked."""

    target: int
    query: int = UPKEEP
    hops: int = 0
    walk: Walk | None = None


class NumericRouter:
    """Calls `on_arrival(message, sure)` at the owner."""

    def __init__(self, node: SkipGraphNode, on_arrival: Callable[[Any, bool], None]) -> None:
        self._node = node
        self._on_arrival = on_arrival

    def send_via(self, peer: int, message: Addressed) -> None:
        """Start the route at a peer that is probably the owner."""
        self._forward(peer, message, None)

    def route(self, message: Addressed) -> None:
        node, walk = self._node, message.walk
        if walk is not None and walk.ended:
            self._on_arrival(message, walk.sure)
            return
        vector, rings = node.table.me.vector, self._rings()
        level = node.alphabet.shared(vector, message.target)
        if level >= len(rings):
            self._on_arrival(message, node.stabiliser.linked and not node.stabiliser.doubted)
            return
        left, right = rings[level]
        suspects = node.watch.suspects
        sure = not (suspects or node.stabiliser.doubted) or (node.trusts(left) and node.trusts(right))
        if (message.takes_shortcuts or not sure) and (closer := self._closer_peer(message.target, level)) is not None:
            self._forward(closer, message, None)
            return
        if walk is None or walk.level != level:
            walk = Walk(level, (node.node,), left, node.node, vector, sure)
        else:
            best, best_vector, target = walk.best, walk.best_vector, message.target
            if (abs(vector - target), vector) < (abs(best_vector - target), best_vector):
                best, best_vector = node.node, vector
            walk = Walk(level, (*walk.visited, node.node), walk.behind, best, best_vector, sure and walk.sure)
        for peer in right, left, walk.behind:
            if peer not in walk.visited and peer not in suspects:
                self._forward(peer, message, walk)
                return
        if walk.best == node.node:
            self._on_arrival(message, walk.sure)
        elif walk.best not in suspects:
            self._forward(walk.best, message, replace(walk, ended=True))

    def _forward(self, peer: int, message: Addressed, walk: Walk | None) -> None:
        onward = replace(message, hops=message.hops + 1, walk=walk)
        self._node.hop_acks.forward(peer, onward, message.query, self._detour)

    def _detour(self, message: Addressed) -> None:
        walk = message.walk
        if walk is not None:
            walk = None if walk.ended else replace(walk, sure=False)
        self.route(replace(message, hops=message.hops - 1, walk=walk, query=UPKEEP))

    def _closer_peer(self, target: int, level: int) -> int | None:
        node, closer = self._node, None
        for peer, descriptor in node.table.descriptors.items():
            shared = node.alphabet.shared(descriptor.vector, target)
            if shared > level and peer not in node.watch.suspects:
                closer, level = peer, shared
        return closer

    def _rings(self) -> list[tuple[int, int]]:
        """The left and right neighbour at each level."""
        table = self._node.table
        rings: list[tuple[int, int]] | None = table.derived.get("rings")
        if rings is None:
            peers = list(map(owner, table.rows[0]))
            rings = table.derived["rings"] = list(zip(peers[::2], peers[1::2], strict=True))
        return rings
