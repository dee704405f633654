"""Membership of the ring: a node joins, leaves, and stays linked on one probe a period."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from topologies.common.failure_detector import FailureDetector
from topologies.common.hop_acks import HopAcks
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Host, Links, Load, Profile, Protocol, Settings
from topologies.overlays.chord.ideal import IdealRing
from topologies.overlays.chord.ids import Peer
from topologies.overlays.chord.stabiliser import Stabiliser
from topologies.overlays.chord.table import FingerRule, Table
from topologies.overlays.key_space import hashed, in_hex

MIN_NEIGHBOURS = 4
"""On each side. If they all fail at once, the ring is closed again through the fingers, which takes longer."""
PROBES_PER_SUCCESSOR_PROBE = 5


class RingMember(Protocol):
    """A node that keeps its successors, predecessors and fingers right. A subclass routes over them."""

    finger_rule: ClassVar[FingerRule]
    watch_type: ClassVar[type[FailureDetector]] = FailureDetector

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self._passive_view = PassiveView(host, profile.node)
        self.watch = self.watch_type(
            self,
            is_neighbour=lambda peer: peer in self.ring.table.peers,
            link_digest=lambda _: self.ring.version,
            on_answer=lambda peer, version: self.ring.on_version(peer, version),
            on_lost=lambda peer: self.ring.on_silent(peer),
            neighbours=lambda: self.ring.table.peers,
            passive_view=self._passive_view,
        )
        self.hop_acks = HopAcks(self, self.watch)
        self.ring: Stabiliser = Stabiliser(
            self,
            self.watch,
            self._passive_view,
            self.peer_of(profile),
            neighbours=_neighbours(settings),
            rule=self.finger_rule,
            on_neighbours=self.on_neighbours,
            on_gone=self.on_gone,
        )
        self._last_probed = self.node
        self._is_probing = False

    @classmethod
    def peer_of(cls, profile: Profile) -> Peer:
        return hashed(str(profile.number)), profile.node

    @classmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> IdealRing:
        return IdealRing(map(cls.peer_of, profiles), _neighbours(settings), cls.finger_rule)

    @abstractmethod
    def on_neighbours(self) -> None:
        """This node has become a member, or its successors or predecessors have changed."""

    def on_gone(self, peer: int, peer_id: int | None) -> None:
        """A peer has left or has been given up. Its ID is given if it was in the table."""

    # Commands

    def join(self, contact: int | None) -> None:
        self._start_probing()
        self.ring.bootstrap.on_contact(contact)

    def preload_links(self, table: Table) -> None:
        self.ring.table, self.ring.is_member = table, True
        self._start_probing()

    def leave(self) -> None:
        self.ring.leave()

    def links(self) -> Links:
        return self.ring.table.rows

    def overlay_id(self) -> str:
        return in_hex(self.ring.table.me[0])

    def load(self) -> Load:
        table = self.ring.table
        neighbours = len(table.successors) + len(table.predecessors)
        nearest = min(neighbours, 2)
        return Load(
            routing_entries=len(table.fingers) + nearest,
            spare_entries=neighbours - nearest + len(self._passive_view),
        )

    # Probing

    def _start_probing(self) -> None:
        if not self._is_probing:
            self._is_probing = True
            self.host.after(self.host.rng.uniform(0, self.settings.probe_period_s), self._probe, 0)

    def _probe(self, turn: int) -> None:
        """Spend this period's one probe. The successor gets the most, since its IDs have no owner while it is dead."""
        self.host.after(self.settings.probe_period_s, self._probe, turn + 1)
        table = self.ring.table
        if (passive_peer := self._passive_view.due()) is not None:
            self.watch.ping(passive_peer)
        elif table.successors and turn % PROBES_PER_SUCCESSOR_PROBE == 0:
            self.watch.probe(table.successors[0][1])
        elif table.peers:
            self._last_probed = min(
                (node for node in table.peers if node > self._last_probed), default=min(table.peers)
            )
            self.watch.probe(self._last_probed)


def _neighbours(settings: Settings) -> int:
    return max(MIN_NEIGHBOURS, settings.replicas + 1)
