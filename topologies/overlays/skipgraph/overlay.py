"""The Skip Graph as an overlay for services: one key a node, and routing by numeric ID."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, ClassVar

from msgspec import Struct
from msgspec.structs import replace

from topologies.common.messages import UPKEEP
from topologies.common.protocol import Host, Links, Profile, Settings
from topologies.overlays.key_space import KeySpace
from topologies.overlays.routing import Addressed, Overlay
from topologies.overlays.skipgraph.keys import NodeDescriptor, owner
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.numeric_routing import PrefixSpace, Walk
from topologies.overlays.skipgraph.vectors import alphabet_of

_space_of = cache(PrefixSpace)


class SkipGraphParams(Struct, frozen=True):
    """What `[params]` can set."""

    greedy: bool = False
    """Whether lookups take the link of any level that shares the longest prefix with the key, as upkeep does."""


class SkipGraph(SkipGraphNode, Overlay):
    """A member of the Skip Graph that routes by SkipNet's rules."""

    params_type: ClassVar[Any] = SkipGraphParams

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self._is_greedy = settings.typed(SkipGraphParams).greedy
        self._last_peers: Mapping[int, int] = {}
        """Kept because a peer has left the table by the time that `on_gone` is called."""

    @classmethod
    def key_space(cls, settings: Settings) -> KeySpace:
        return _space_of(alphabet_of(settings.alphabet))

    @classmethod
    def named_links(cls, rows: Links) -> list[tuple[str, list[int]]]:
        peers = [owner(key) for row in rows for key in row]
        return [(f"level {place // 2}", peers[place : place + 2]) for place in range(0, len(peers), 2)]

    def peers(self) -> Mapping[int, int]:
        peers: dict[int, int] | None = self.table.derived.get("peers")
        if peers is None:
            descriptors = self.table.descriptors
            peers = self.table.derived["peers"] = {peer: descriptors[peer].vector for peer in descriptors}
        return peers

    def representatives(self, targets: Iterable[int]) -> Iterable[int]:
        """Points that part from our vector at the same digit share a fate, so their two extremes stand for all."""
        branches: dict[tuple[int, int], list[int]] = {}
        for target in targets:
            if (level := self.alphabet.shared(self.id, target)) < len(self._rings()):
                branches.setdefault((level, self.alphabet.prefix(target, level + 1)), []).append(target)
        return [target for branch in branches.values() for target in sorted({min(branch), max(branch)})]

    def preload(self, state: Any) -> None:
        super().preload(state)
        self._last_peers = self.peers()

    # Upcalls

    def on_linked(self) -> None:
        self.service.on_linked()

    def on_met(self, descriptor: NodeDescriptor) -> None:
        super().on_met(descriptor)
        self._last_peers = self.peers()
        self.service.on_met(descriptor.node, descriptor.vector)

    def on_gone(self, peer: int) -> None:
        peer_id, self._last_peers = self._last_peers.get(peer), self.peers()
        self.service.on_gone(peer, peer_id)

    # Routing

    def step(self, message: Addressed) -> None:
        walk = Walk.read(message.notes) if message.notes else None
        if walk is not None and walk.ended:
            self.deliver(message, walk.sure and self.stabiliser.linked)
            return
        level, rings = self.alphabet.shared(self.id, message.target), self._rings()
        if level >= len(rings):
            self.deliver(message, self.stabiliser.is_sure_of_top)
            return
        left, right = rings[level]
        sure = not (self.watch.suspects or self.stabiliser.doubted) or (self.trusts(left) and self.trusts(right))
        takes_shortcuts = self._is_greedy or message.purpose == "upkeep" or not sure
        if takes_shortcuts and (closer := self._closer_peer(message.target, level)) is not None:
            self.forward(closer, message)
        elif walk is None or walk.level != level:
            self._walk_on(message, Walk(level, left, self.node, self.id, sure, False, (self.node,)), right, left)
        else:
            best, best_vector, target = walk.best, walk.best_vector, message.target
            if (abs(self.id - target), self.id) < (abs(best_vector - target), best_vector):
                best, best_vector = self.node, self.id
            walk = Walk(level, walk.behind, best, best_vector, sure and walk.sure, False, (*walk.visited, self.node))
            self._walk_on(message, walk, right, left)

    def detour(self, message: Addressed) -> None:
        walk = Walk.read(message.notes) if message.notes else None
        notes = () if walk is None or walk.ended else replace(walk, sure=False).notes
        self.step(replace(message, hops=message.hops - 1, query=UPKEEP, notes=notes))

    def _walk_on(self, message: Addressed, walk: Walk, right: int, left: int) -> None:
        suspects = self.watch.suspects
        # Where a dead node has cut the ring, a link of a higher level may reach the rest of it.
        across = () if walk.sure else self._peers_sharing(message.target, walk.level)
        for peer in right, left, walk.behind, *across:
            if peer not in walk.visited and peer not in suspects:
                self.forward(peer, message, walk.notes)
                return
        if walk.best == self.node:
            self.deliver(message, walk.sure and self.stabiliser.linked)
        elif walk.best not in suspects:
            self.forward(walk.best, message, replace(walk, ended=True).notes)

    def _peers_sharing(self, target: int, digits: int) -> list[int]:
        return [peer for peer, vector in self.peers().items() if self.alphabet.shared(vector, target) >= digits]

    def _closer_peer(self, target: int, level: int) -> int | None:
        closer, reach = None, self.alphabet.reach(level + 1)
        for peer, vector in self.peers().items():
            if vector ^ target < reach and peer not in self.watch.suspects:
                closer, reach = peer, self.alphabet.reach(self.alphabet.shared(vector, target) + 1)
        return closer

    def _rings(self) -> list[tuple[int, int]]:
        """The left and right neighbour at each level."""
        rings: list[tuple[int, int]] | None = self.table.derived.get("rings")
        if rings is None:
            peers = list(map(owner, self.table.rows[0]))
            rings = self.table.derived["rings"] = list(zip(peers[::2], peers[1::2], strict=True))
        return rings
