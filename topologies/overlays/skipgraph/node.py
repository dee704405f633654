"""A member of the Skip Graph. Every method on the graph derives from this and adds only its search."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar

from msgspec.structs import replace

from topologies.common.failure_detector import FailureDetector
from topologies.common.hop_acks import HopAcks
from topologies.common.messages import Message
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Host, Ideal, Links, Load, Profile, Protocol, Settings
from topologies.overlays.skipgraph.ideal import GraphPreload, IdealSkipGraph
from topologies.overlays.skipgraph.keys import NodeDescriptor
from topologies.overlays.skipgraph.prober import Prober
from topologies.overlays.skipgraph.ring_check import RingChecker
from topologies.overlays.skipgraph.stabiliser import Stabiliser
from topologies.overlays.skipgraph.table import Table
from topologies.overlays.skipgraph.vectors import alphabet_of

_descriptor = lru_cache(maxsize=4096)(NodeDescriptor)
"""The checker asks for every member's after each change, and each new one would work out its keys again."""


class Goodbye(Message, frozen=True):
    """From a node that leaves to each neighbour, with the peers that will take its places there."""

    hints: list[NodeDescriptor]
    are_complete: bool
    """The sender was in no doubt about its links."""
    passive_peers: list[int]


class SkipGraphNode(Protocol):
    """Joins the graph, watches its neighbours, repairs its links and leaves."""

    preload_type: ClassVar[Any] = GraphPreload
    keyed_by_suffixes: ClassVar[bool] = False
    """Whether each suffix of each label is a virtual node. Otherwise the node's number is its one key."""

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.alphabet = alphabet_of(settings.alphabet)
        self._passive_view = PassiveView(host, profile.node)
        self.watch = FailureDetector(
            self,
            is_neighbour=lambda peer: peer in self.table.descriptors,
            link_digest=self._on_probed,
            on_answer=self._on_probe_answer,
            on_lost=self._on_silent,
            on_trouble=lambda: self.prober.hurry(),
            neighbours=lambda: self.table.descriptors,
            passive_view=self._passive_view,
        )
        self.hop_acks = HopAcks(self, self.watch)
        self.table = Table(self.descriptor_of(profile), self.alphabet)
        self.stabiliser = Stabiliser(
            self, self.table, self.watch, self._passive_view, on_met=self.on_met, on_linked=lambda: self.on_linked()
        )
        self._ring_checker = RingChecker(self, self.stabiliser)
        self.prober = Prober(self, self.table, self.watch, self._passive_view)
        self.handle(Goodbye, self._on_goodbye)

    @classmethod
    def descriptor_of(cls, profile: Profile) -> NodeDescriptor:
        labels = tuple(profile.labels) if cls.keyed_by_suffixes else ()
        return _descriptor(profile.node, profile.vector, profile.number, labels)

    @classmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        return IdealSkipGraph([cls.descriptor_of(profile) for profile in profiles], alphabet_of(settings.alphabet))

    @property
    def neighbours(self) -> list[int]:
        """The physical nodes to which this one has a link."""
        return sorted(self.table.descriptors)

    def trusts(self, peer: int) -> bool:
        """Whether a link to `peer` can be taken to mean that no key lies between."""
        return peer not in self.watch.suspects and self.stabiliser.agrees(peer)

    # What a method may want to know

    def on_linked(self) -> None:
        """This node has its place in the graph for the first time."""
        self.host.report_joined()

    def on_met(self, descriptor: NodeDescriptor) -> None:
        """A peer has introduced itself, whether or not it became a neighbour."""
        if descriptor.node not in self.table.descriptors:
            self._passive_view.note(descriptor.node)

    def on_gone(self, peer: int) -> None:
        """A peer has left or has been given up."""

    # Commands

    def join(self, contact: int | None) -> None:
        self.prober.start()
        self.stabiliser.join(contact)

    def preload(self, state: Any) -> None:
        self.table.reset(self.table.me, state.neighbours)
        self._passive_view.hear_of(state.acquaintances)
        self.stabiliser.linked = True
        self.prober.start()
        self.host.report_joined()

    def leave(self) -> None:
        descriptors, passive_peers = self.table.descriptors, self._passive_view.everyone()
        for peer, heirs in self.table.heirs().items():
            self.host.send(
                peer, Goodbye([descriptors[heir] for heir in heirs], not self.stabiliser.doubted, passive_peers)
            )

    def set_labels(self, labels: tuple[str, ...]) -> None:
        super().set_labels(labels)
        if self.keyed_by_suffixes:
            me = self.table.me
            self.stabiliser.change_descriptor(replace(me, labels=labels, version=me.version + 1))

    def links(self) -> Links:
        return [row.copy() for row in self.table.rows]

    def load(self) -> Load:
        rows = self.table.rows
        return Load(
            routing_entries=sum(map(len, rows)),
            spare_entries=len(self._passive_view),
            table_bytes=sum(sum(map(len, row)) for row in rows),
        )

    # Staying linked

    def _on_probed(self, peer: int) -> int:
        self.prober.was_probed_by(peer)
        return self.table.link_digest(peer)

    def _on_probe_answer(self, peer: int, link_digest: int) -> None:
        was_lost = self._passive_view.answered(peer)
        if (was_lost and peer not in self.table.descriptors) or link_digest != self.table.link_digest(peer):
            self.stabiliser.doubt([peer])

    def _on_silent(self, peer: int) -> None:
        self._passive_view.give_up(peer)
        self._part_from(peer, [], are_complete=False)

    def _on_goodbye(self, sender: int, goodbye: Goodbye) -> None:
        self.stabiliser.note_goodbye(sender)
        self.watch.clear(sender)
        self.watch.announce(sender)
        self._passive_view.hear_of(goodbye.passive_peers)
        self._part_from(sender, goodbye.hints, goodbye.are_complete)

    def _part_from(self, peer: int, hints: list[NodeDescriptor], are_complete: bool) -> None:
        if peer in self.table.descriptors:
            self._ring_checker.before_loss()
        self.stabiliser.drop(peer, hints, are_complete)
        self.on_gone(peer)
