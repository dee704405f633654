"""Elements, their versions, and one node's share of them.

Of two copies of an element the higher version wins, wherever and in whatever order they meet. A deleted element
stays as a copy without a value, or an older copy would bring it back. An append that loses to an earlier write was
not overwritten by it but displaced, and is to be stored at another index.
"""

from collections.abc import Callable, Iterable

from msgspec import Struct

from topologies.common.protocol import Host
from topologies.overlays.chord.ids import CIRCLE, Arc, is_within

Key = tuple[str, int]
"""The array's name and the index."""
Version = tuple[int, int]
"""The issuer's stamp and its node number. An append's stamp is negated, so it loses to whatever was there first."""
Placement = Callable[[str, int], int]


class Element(Struct, frozen=True, array_like=True):
    """One copy of what is at an index of an array."""

    array: str
    index: int
    value: str | None
    version: Version

    @property
    def key(self) -> Key:
        return self.array, self.index

    @property
    def stamp_us(self) -> int:
        """When it was written, by its issuer's clock."""
        return abs(self.version[0])

    @property
    def is_append(self) -> bool:
        return self.version[0] < 0


class Clock:
    """Microseconds that pass with the node's own clock, and jump ahead to any later time that a peer shows.

    So the nodes' clocks need not agree, and yet writes that never met are ordered about as they happened.
    """

    def __init__(self, host: Host) -> None:
        self._host = host
        self._offset_us = -round(1e6 * host.now)
        self._last_stamp_us = 0

    @property
    def now_us(self) -> int:
        return round(1e6 * self._host.now) + self._offset_us

    def witness(self, time_us: int) -> None:
        self._offset_us += max(0, time_us - self.now_us)

    def stamp(self) -> int:
        """Later than every time that was witnessed or stamped here."""
        self._last_stamp_us = max(self._last_stamp_us, self.now_us) + 1
        return self._last_stamp_us


class Store:
    """The copies that one node holds, with their IDs."""

    def __init__(self, place: Placement, on_displaced: Callable[[Element], None]) -> None:
        self.elements: dict[Key, Element] = {}
        self.ids: dict[Key, int] = {}
        self._place = place
        self._on_displaced = on_displaced

    def merge(self, elements: Iterable[Element]) -> bool:
        """Whether any of them was news."""
        changed = False
        for element in elements:
            held = self.elements.get(key := element.key)
            if held is None:
                self.elements[key], self.ids[key], changed = element, self._place(*key), True
            elif held.version != element.version:
                loser, winner = (held, element) if held.version < element.version else (element, held)
                self.elements[key], changed = winner, changed or winner is element
                if loser.is_append and winner.stamp_us <= loser.stamp_us:
                    self._on_displaced(loser)
        return changed

    def remove(self, key: Key) -> None:
        del self.elements[key], self.ids[key]

    def within(self, arc: Arc) -> list[Element]:
        return [self.elements[key] for key, at in self.ids.items() if is_within(arc, at)]

    def outside(self, arc: Arc) -> list[Element]:
        return [self.elements[key] for key, at in self.ids.items() if not is_within(arc, at)]

    def digest(self, arc: Arc) -> int:
        # Python hashes integers alike in every process, which it does not do for text.
        return sum(hash((self.ids[element.key], element.version)) for element in self.within(arc)) % CIRCLE
