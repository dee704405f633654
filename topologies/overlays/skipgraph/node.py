"""A member of the Skip Graph. Every method on the graph derives from this and adds only its search."""

from collections.abc import Sequence
from typing import Any, ClassVar

from msgspec.structs import replace

from topologies.common.failure_detector import Watch
from topologies.common.passive_view import Strangers
from topologies.common.protocol import Host, Ideal, Links, Load, Message, Profile, Protocol, Settings
from topologies.overlays.skipgraph.ideal import GraphPreload, IdealSkipGraph
from topologies.overlays.skipgraph.keys import Card
from topologies.overlays.skipgraph.prober import Prober
from topologies.overlays.skipgraph.ring_check import Scouts
from topologies.overlays.skipgraph.stabiliser import Linker
from topologies.overlays.skipgraph.table import Table
from topologies.overlays.skipgraph.vectors import alphabet_of

SCOUTINGS_AFTER_A_LOSS = 3
"""A failure timeout apart, since the ring below may itself be under repair."""


class Goodbye(Message, frozen=True):
    hints: list[Card]
    strangers: list[int]


class SkipGraphNode(Protocol):
    preload_type: ClassVar[Any] = GraphPreload
    keyed_by_suffixes: ClassVar[bool] = False
    """Whether each suffix of each label is a virtual node. Otherwise the node's number is its one key."""

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.alphabet = alphabet_of(settings.alphabet)
        self._strangers = Strangers(host, profile.node)
        self.watch = Watch(
            self,
            is_neighbour=lambda peer: peer in self.table.cards,
            view=self._on_probed,
            on_answer=self._on_probe_answer,
            on_lost=self._on_silent,
            on_trouble=lambda: self.prober.hurry(),
            strangers=self._strangers,
        )
        self.table = Table(self.card_of(profile), self.alphabet)
        self.linker = Linker(self, self.table, self.watch, self._strangers, on_met=self.on_met, on_calm=self._on_calm)
        self._scouts = Scouts(self, self.linker)
        self._scoutings_owed = 0
        self.prober = Prober(self, self.table, self.watch, self._strangers)
        self._needs_company = False
        self.handle(Goodbye, self._on_goodbye)

    @classmethod
    def card_of(cls, profile: Profile) -> Card:
        labels = profile.labels if cls.keyed_by_suffixes else ()
        return Card(profile.node, profile.vector, profile.number, labels)

    @classmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        return IdealSkipGraph([cls.card_of(profile) for profile in profiles], alphabet_of(settings.alphabet))

    @property
    def neighbours(self) -> list[int]:
        """The physical nodes to which this one has a link."""
        return sorted(self.table.cards)

    def trusts(self, peer: int) -> bool:
        """Whether a link to `peer` can be taken to mean that no key lies between."""
        return peer not in self.watch.suspects and self.linker.agrees(peer)

    # What a method may want to know

    def on_linked(self) -> None:
        """This node has its place in the graph for the first time."""
        self.host.report_joined()

    def on_met(self, card: Card) -> None:
        """A peer has introduced itself, whether or not it became a neighbour."""
        if card.node not in self.table.cards:
            self._strangers.note(card.node)

    def on_gone(self, peer: int) -> None:
        """A peer has left or has been given up."""

    # Commands

    def join(self, contact: int | None) -> None:
        self._needs_company = contact is not None
        self.prober.start()
        self.linker.doubt([] if contact is None else [contact])

    def preload(self, state: Any) -> None:
        self.table.reset(self.table.me, state.neighbours)
        self._strangers.hear_of(state.acquaintances)
        self.linker.linked = True
        self.prober.start()
        self.host.report_joined()

    def leave(self) -> None:
        for peer, card in self.table.cards.items():
            self.host.send(peer, Goodbye(self.table.hints_for(card, self.alphabet.length), self._strangers.everyone()))

    def set_labels(self, labels: tuple[str, ...]) -> None:
        super().set_labels(labels)
        if self.keyed_by_suffixes:
            me = self.table.me
            self.linker.change_card(replace(me, labels=labels, version=me.version + 1))

    def links(self) -> Links:
        return self.table.rows

    def load(self) -> Load:
        rows = self.table.rows
        return Load(
            routing_entries=sum(map(len, rows)),
            spare_entries=len(self._strangers),
            table_bytes=sum(sum(map(len, row)) for row in rows),
        )

    # Staying linked

    def _on_calm(self) -> None:
        if self._needs_company and not self.table.cards:
            self._needs_company = False
            self.host.ask_for_contact()
        elif not self.linker.linked and self.prober.has_started:
            self.linker.linked = True
            self.on_linked()

    def _on_probed(self, peer: int) -> int:
        self.prober.was_probed_by(peer)
        return self.table.view(peer)

    def _on_probe_answer(self, peer: int, view: int) -> None:
        was_stranger = self._strangers.answered(peer)
        if (was_stranger and peer not in self.table.cards) or view != self.table.view(peer):
            self.linker.doubt([peer])

    def _scout(self) -> None:
        self._scouts.send_out()
        self._scoutings_owed -= 1
        if self._scoutings_owed:
            self.host.after(self.settings.failure_timeout_s, self._scout)

    def _on_silent(self, peer: int) -> None:
        self._strangers.give_up(peer)
        self._part_from(peer, [])

    def _on_goodbye(self, sender: int, goodbye: Goodbye) -> None:
        self.watch.clear(sender)
        self.watch.announce(sender)
        self._strangers.hear_of(goodbye.strangers)
        self._part_from(sender, goodbye.hints)

    def _part_from(self, peer: int, hints: list[Card]) -> None:
        if peer in self.table.cards:
            self._needs_company = True
            if not self._scoutings_owed:
                self.host.after(self.settings.failure_timeout_s, self._scout)
            self._scoutings_owed = SCOUTINGS_AFTER_A_LOSS
        self.linker.drop(peer, hints)
        self.on_gone(peer)
