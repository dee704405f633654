"""Chord as an overlay for services: a key belongs to its successor, and lookups are recursive.

A message takes the closest preceding finger until the next node is the target's successor, and then that last hop.
Once past its target it only ever moves back towards it, so stale links cannot send it round in circles.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from topologies.common.protocol import Host, Links, Profile, Settings
from topologies.overlays.chord.ids import distance
from topologies.overlays.chord.member import RingMember
from topologies.overlays.chord.table import FingerRule, Table
from topologies.overlays.key_space import KeySpace, beside
from topologies.overlays.routing import Addressed, Overlay

PAST_TARGET = (1,)


class SuccessorSpace(KeySpace):
    """A point belongs to the first node at or after it, clockwise."""

    def distance(self, node_id: int, target: int) -> int:
        return distance(target, node_id)

    def candidates(self, ids: Sequence[int], target: int) -> Iterable[int]:
        return beside(ids, target)


class Chord(RingMember, Overlay):
    """A member of the ring that owns the IDs after its predecessor's, up to its own."""

    finger_rule: ClassVar[FingerRule] = "successor"
    preload_type: ClassVar[Any] = Table

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self._is_linked = False

    @classmethod
    def key_space(cls, settings: Settings) -> KeySpace:
        return SuccessorSpace()

    @classmethod
    def named_links(cls, rows: Links) -> list[tuple[str, list[int]]]:
        return list(zip(("successors", "predecessors", "fingers"), map(list, rows), strict=True))

    def peers(self) -> Mapping[int, int]:
        return {node: at for at, node in self.ring.table.peers.values()}

    def preload(self, state: Table) -> None:
        self._is_linked = True
        self.preload_links(state)
        self.host.report_joined()

    # Upcalls

    def on_neighbours(self) -> None:
        if not self._is_linked:
            self._is_linked = True
            self.service.on_linked()
        table = self.ring.table
        for at, node in table.predecessors[:1] + table.successors[:1]:
            self.service.on_met(node, at)

    def on_gone(self, peer: int, peer_id: int | None) -> None:
        self.service.on_gone(peer, peer_id)

    # Routing

    def step(self, message: Addressed) -> None:
        table, target, suspects = self.ring.table, message.target, self.watch.suspects
        if not table.peers:
            self.deliver(message, self._is_linked and self.ring.bootstrap.seems_alone)
            return
        if distance(target, self.id) < distance(target, table.predecessors[0][0]):
            self.deliver(message, self._is_linked)
            return
        if message.notes != PAST_TARGET:
            # The last ID before the target, so that a node right at the target is not taken for its predecessor.
            finger = table.next_hop(target - 1)
            if finger is not None and (finger in suspects or message.purpose == "upkeep"):
                finger = next((node for node in table.closer_to(target - 1) if node not in suspects), None)
            if finger is not None:
                self.forward(finger, message)
                return
        trusted = [peer for peer in table.peers.values() if peer[1] not in suspects]
        _, successor = min([table.me, *trusted], key=lambda peer: distance(target, peer[0]))
        if successor == self.node:
            self.deliver(message, sure=False)
        else:
            self.forward(successor, message, PAST_TARGET)
