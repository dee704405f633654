"""The ring and the elements that a census of an array method should find."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from msgspec import json

from emulator.workloads.arrays.history import History
from topologies.common.protocol import Ideal, Links
from topologies.overlays.chord.ideal import IdealRing
from topologies.overlays.chord.table import Table
from topologies.services.arrays.elements import Element, Key, Placement

_decode_element = json.Decoder(Element).decode


class IdealArrays(Ideal):
    def __init__(self, ring: IdealRing, history: History, place: Placement, copies: int) -> None:
        self._ring = ring
        self._history = history
        self._place = place
        self._copies = copies
        self._reported: set[int] = set()
        self._first_copies: dict[Key, Element | None] = {}
        """Of this census. Where several values are allowed, the holders must still agree on one."""

    def links(self, node: int) -> Links:
        return self._ring.links(node)

    def preload(self, node: int) -> tuple[Table, list[Element]]:
        writes = ((key, write) for key in self._shares[node] for write in self._history.writes[key])
        return self._ring.table(node), [Element(*key, w.value, w.version) for key, w in writes if w.version]

    def wrong_entries(self, node: int, actual: Sequence[str]) -> int:
        """Counts the copies that are missing, misplaced, not allowed, or unlike another holder's."""
        if node in self._reported:  # So this is another census.
            self._reported, self._first_copies = set(), {}
        self._reported.add(node)
        held = {element.key: element for element in map(_decode_element, actual)}
        share, history, wrong = self._shares[node], self._history, 0
        for key in share | held:
            element = held.get(key)
            history.see(key, node, element, is_owner=share.get(key, False))
            wrong += not (
                key in share
                and history.allows(key, element.value if element else None)
                and self._first_copies.setdefault(key, element) == element
            )
        return wrong

    @cached_property
    def _shares(self) -> dict[int, dict[Key, bool]]:
        """By node: the elements that it should hold, and whether as their owner."""
        shares: dict[int, dict[Key, bool]] = defaultdict(dict)
        for key in self._history.writes:
            for rank, node in enumerate(self._ring.holders(self._place(*key), self._copies)):
                shares[node][key] = rank == 0
        return shares
