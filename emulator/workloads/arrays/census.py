"""The ring and the elements that a census of an array method should find."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from msgspec import json

from emulator.workloads.arrays.history import History
from topologies.common.protocol import Fault, Ideal, Links
from topologies.overlays.chord.ideal import IdealRing
from topologies.overlays.chord.table import Table
from topologies.services.arrays.elements import Element, Key, Placement

_decode_element = json.Decoder(Element).decode


class IdealArrays(Ideal):
    """The ideal ring, with the copies that the history allows each node. Only the `actual` ring's census is history."""

    def __init__(self, ring: IdealRing, history: History, place: Placement, copies: int, is_actual: bool) -> None:
        self._ring = ring
        self._history = history
        self._place = place
        self._copies = copies
        self._is_actual = is_actual
        self._reported: set[int] = set()
        self._first_copies: dict[Key, tuple[int, Element | None]] = {}
        """Of this census, with their holders. Where several values are allowed, the holders must agree on one."""

    def links(self, node: int) -> Links:
        return self._ring.links(node)

    def order(self) -> Sequence[int]:
        return self._ring.order()

    def preload(self, node: int) -> tuple[Table, list[Element]]:
        writes = ((key, write) for key in self._shares[node] for write in self._history.writes[key])
        return self._ring.table(node), [Element(*key, w.value, w.version) for key, w in writes if w.version]

    def entry_faults(self, node: int, actual: Sequence[str]) -> Iterable[Fault]:
        """The copies that are missing, misplaced, not allowed, or unlike another holder's."""
        if node in self._reported:  # So this is another census.
            self._reported, self._first_copies = set(), {}
        self._reported.add(node)
        return [Fault(node, name_of(key), _shown(has), due) for key, has, due in self._faults(node, actual)]

    def _faults(self, node: int, actual: Sequence[str]) -> Iterator[tuple[Key, Element | None, str | None]]:
        share, history, held = self._shares[node], self._history, dict[Key, Element]()
        for copy in map(_decode_element, actual):
            if held.setdefault(copy.key, copy) is not copy:
                yield copy.key, copy, "it at another index"
        for key in share | held:
            element = held.get(key)
            if self._is_actual:
                history.see(key, node, element, is_owner=share.get(key, False))
            if key not in share:
                yield key, element, None
            elif not history.allows(key, element):
                allowed = sorted("a gap" if value is None else repr(value) for value in history.current(key))
                yield key, element, "the last write, " + " or ".join(allowed)
            elif (first := self._first_copies.setdefault(key, (node, element)))[1] != element:
                yield key, element, f"what node {first[0]} has, {_shown(first[1]) or 'none'}"

    @cached_property
    def _shares(self) -> dict[int, dict[Key, bool]]:
        """By node: the elements that it should hold, and whether as their owner."""
        shares: dict[int, dict[Key, bool]] = defaultdict(dict)
        for key in self._history.writes:
            for rank, node in enumerate(self._ring.holders(self._place(*key), self._copies)):
                shares[node][key] = rank == 0
        return shares


def name_of(key: Key) -> str:
    return f"{key[0]}[{key[1]}]"


def _shown(element: Element | None) -> str | None:
    if element is None:
        return None
    return f"{'a deletion' if element.value is None else repr(element.value)} of version {element.version}"
