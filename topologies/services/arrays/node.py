"""A node that holds array elements and issues operations. A method adds the placement and the finger rule."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

from msgspec import json
from msgspec.structs import replace

from topologies.common.protocol import Host, Load, Profile, Settings
from topologies.overlays.chord.table import Table
from topologies.services.arrays.departure import Departure
from topologies.services.arrays.elements import Clock, Element, Store
from topologies.services.arrays.moves import Moves
from topologies.services.arrays.operations import AnyOperation
from topologies.services.arrays.pending import Issuer, PendingOperation, Visit, Visited
from topologies.services.arrays.replicas import Replicas
from topologies.services.arrays.walks import Claim, Write


class ArrayNode(Issuer):
    """A member of the ring that answers for the elements at its IDs, and keeps copies of its successors'."""

    workload: ClassVar[str] = "array"
    query_type: ClassVar[Any] = AnyOperation
    preload_type: ClassVar[Any] = tuple[Table, list[Element]]

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.clock = Clock(host)
        self.moves = Moves(self)
        self.store = Store(self.place, self.moves.add)
        self.replicas = Replicas(self, self.store, self.clock)
        self.departure = Departure(self, self.replicas)
        self.pending: dict[int, PendingOperation] = {}
        self.handle(Visit, self.on_lookup)
        self.handle(Visited, self._on_visited)

    def own(self, array: str) -> list[Element]:
        return [element for element in self.store.within(self.ring.table.arc()) if element.array == array]

    # Commands

    def preload(self, state: Any) -> None:
        table, elements = state
        self.preload_links(table)
        self.store.merge(elements)
        self.replicas.become_ready()

    def prepare_to_leave(self, done: Callable[[], None]) -> None:
        self.departure.begin(self._held(), done)

    def ask(self, number: int, query: Any) -> None:
        PendingOperation(self, number, query).start()

    def entries(self) -> Sequence[str]:
        """Replicas are listed too, since a write is only as safe as they are."""
        return [json.encode(element).decode() for element in self._held()]

    def load(self) -> Load:
        load = super().load()
        load.stored_ids = sum(own.value is not None for own in self.store.within(self.ring.table.arc()))
        load.replica_ids = sum(held.value is not None for held in self.store.elements.values()) - load.stored_ids
        return load

    def _held(self) -> list[Element]:
        return [*self.store.elements.values(), *self.moves.elements]

    # As an owner

    def on_neighbours(self) -> None:
        self.replicas.review()

    def on_arrival(self, lookup: Visit) -> None:
        if not self.replicas.is_ready or (self.replicas.is_leaving and isinstance(lookup.walk, Write | Claim)):
            return  # Better no answer than a wrong one: the issuer asks again.
        # A loop, since the next elements may be here as well, and any number of them.
        while True:
            element = self._serve(lookup)
            if (walk := lookup.walk.after(element)) is None:
                return
            lookup = replace(lookup, walk=walk, target=self.place(lookup.array, walk.index))
            if self.ring.table.next_hop(lookup.target) is not None:
                self.route(lookup)
                return

    def _serve(self, visit: Visit) -> Element | None:
        """Returns the element as it is afterwards."""
        walk = visit.walk
        element = self.store.elements.get((visit.array, walk.index))
        if isinstance(walk, Write | Claim):
            written = Element(visit.array, walk.index, walk.value, walk.version)
            if element in (None, written) or (isinstance(walk, Write) and element and walk.is_later_than(element)):
                self.store.merge([written])
                self.replicas.copy(written, partial(self._report, visit, written, tuple(self.replicas.replica_set)))
                return written
        self._report(visit, element)
        return element

    def _report(self, visit: Visit, element: Element | None, replica_set: tuple[int, ...] = ()) -> None:
        index, time_us = visit.walk.index, self.clock.now_us
        report = Visited(visit.number, visit.leg, index, element, visit.hops, visit.failed, time_us, replica_set)
        self.host.send(visit.issuer, report)

    def _on_visited(self, sender: int, report: Visited) -> None:
        self.clock.witness(report.time_us)
        if operation := self.pending.get(report.number):
            operation.on_visited(sender, report)
        else:
            self.moves.on_visited(report)
