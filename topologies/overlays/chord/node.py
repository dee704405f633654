"""A member of the ring: it stays linked on one probe a period, and passes messages on towards an ID's owner."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from msgspec.structs import replace

from topologies.common.failure_detector import FailureDetector
from topologies.common.hop_acks import HopAcks
from topologies.common.messages import UPKEEP, Routed
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Host, Links, Load, Profile, Protocol, Settings
from topologies.overlays.chord.ideal import IdealRing
from topologies.overlays.chord.ids import Peer, hashed
from topologies.overlays.chord.stabiliser import Stabiliser
from topologies.overlays.chord.table import FingerRule, Table

MIN_NEIGHBOURS = 4
"""On each side. If they all fail at once, the ring is closed again through the fingers, which takes longer."""
PROBES_PER_SUCCESSOR_PROBE = 5


class Lookup(Routed, frozen=True, kw_only=True):
    """A message for the owner of `target`. Every hop brings it closer, so it cannot go round in circles."""

    target: int
    query: int = UPKEEP
    """What its transfers are counted as."""
    hops: int = 0
    failed: int = 0
    """Transfers that nobody acknowledged."""


class ChordNode(Protocol):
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

    @abstractmethod
    def on_arrival(self, lookup: Any) -> None:
        """A lookup has reached the owner of its target, which is this node."""

    # Commands

    def join(self, contact: int | None) -> None:
        self._start_probing()
        self.ring.join(contact)

    def preload_links(self, table: Table) -> None:
        self.ring.table, self.ring.is_member = table, True
        self._start_probing()

    def leave(self) -> None:
        self.ring.leave()

    def links(self) -> Links:
        return self.ring.table.rows

    def load(self) -> Load:
        table = self.ring.table
        neighbours = len(table.successors) + len(table.predecessors)
        nearest = min(neighbours, 2)
        return Load(
            routing_entries=len(table.fingers) + nearest,
            spare_entries=neighbours - nearest + len(self._passive_view),
        )

    # Routing

    def on_lookup(self, sender: int, lookup: Lookup) -> None:
        """The handler for every kind of lookup."""
        if not lookup.ack_id or self.hop_acks.accept(sender, lookup):
            self.route(lookup)

    def route(self, lookup: Lookup, tried: tuple[int, ...] = ()) -> None:
        table, suspects = self.ring.table, self.watch.suspects
        to, detours = table.next_hop(lookup.target), 0
        if to is None:
            self.on_arrival(lookup)
            return
        if to in suspects or to in tried:
            if others := [node for node in table.closer_to(lookup.target) if node not in (*suspects, *tried)]:
                to = others[0]
            else:
                detours = lookup.detours  # Only the doubtful are left, and `HopAcks` bounds how often they are tried.
        if lookup.ack_id:
            onward = replace(lookup, hops=lookup.hops + 1, detours=detours)
            self.hop_acks.forward(to, onward, lookup.query, partial(self._on_failed_transfer, (*tried, to)))
        else:
            self.host.send(to, replace(lookup, hops=lookup.hops + 1), lookup.query)

    def _on_failed_transfer(self, tried: tuple[int, ...], lookup: Lookup) -> None:
        self.route(replace(lookup, hops=lookup.hops - 1, failed=lookup.failed + 1), tried)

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
