"""Serves reads, and works out whether an answer is whole.

It is not if the key has just changed hands: because this node is new, or because a node with a better claim to the key
is suspected or has just gone. Only that node's neighbours may know of it, so a read collects the news on its way.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, ClassVar

from msgspec.structs import replace

from topologies.overlays.routing import Addressed, Overlay, Purpose
from topologies.services.dht.absences import Absences
from topologies.services.dht.entry import Entry, merge
from topologies.services.dht.outbox import Outbox
from topologies.services.dht.replicas import Replicas

MAX_BUSY_KEYS_COUNTED = 4096


class Read(Addressed, frozen=True, kw_only=True):
    """From a node that wants the entry under `key` to its owner."""

    purpose: ClassVar[Purpose] = "read"

    key: str
    absent: int | None = None
    """Of the absent nodes that were known on the way, the ID with the best claim to the key."""


class Reads:
    """One node's part in reads. It calls `answer(read, entry, is_whole)` for each that ends here."""

    def __init__(
        self,
        overlay: Overlay,
        owned: Mapping[str, Entry],
        replicas: Replicas,
        outbox: Outbox,
        answer: Callable[[Any, Entry | None, bool], None],
    ) -> None:
        self.served: Counter[str] = Counter()
        self.absences = Absences(overlay)
        self.inherited: set[str] | None = set()
        """While this node is new: the keys that their former owners have handed over."""
        self._overlay = overlay
        self._owned = owned
        self._replicas = replicas
        self._outbox = outbox
        self._answer = answer

    def carry(self, kind: type[Read]) -> None:
        self._overlay.carry(kind, self._on_arrival, on_the_way=lambda read: self._pass(read, self._overlay.step))

    def start(self, read: Read) -> None:
        self._pass(read, self._overlay.route)

    def _pass(self, read: Read, onward: Callable[[Read], None]) -> None:
        if not self.absences:
            onward(read)
        elif self._stands_in(read.key):
            self._serve(read, is_whole=True)
        else:
            onward(replace(read, absent=self.absences.closest_to(read.target, read.absent)))

    def _stands_in(self, key: str) -> bool:
        return bool(self._replicas.copies_of(key, self.absences))

    def _on_arrival(self, read: Read, sure: bool) -> None:
        distance, target = self._overlay.space.distance, read.target
        absent = self.absences.closest_to(target, read.absent) if self.absences else read.absent
        if absent is not None and distance(absent, target) < distance(self._overlay.id, target):
            is_whole = self._stands_in(read.key)
        elif self.inherited is not None:
            is_whole = read.key in self.inherited
        else:
            is_whole = sure or read.key in self._owned
        self._serve(read, is_whole)

    def _serve(self, read: Read, is_whole: bool) -> None:
        """Copies count too, as this node may have become the owner a moment ago."""
        key = read.key
        if key in self.served or len(self.served) < MAX_BUSY_KEYS_COUNTED:
            self.served[key] += 1
        found = [self._owned[key]] if key in self._owned else []
        found += self._replicas.copies_of(key) + [entry for at, entry in self._outbox.being_moved() if at == key]
        self._answer(read, reduce(merge, found) if found else None, is_whole)
