"""How long repair takes: after the last disturbance of any kind, and after each scheduled fault by itself.

A fault's own damage is what the first census after it finds wrong, less what would be just as wrong had the fault not
happened. Each piece is struck off when a census finds it right, so whatever churn breaks meanwhile does not count.
While nothing else has disturbed the network, all that is wrong is the fault's, until all has once been right.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from emulator.measure.census import Census
from emulator.output.records import FaultInfo
from topologies.common.protocol import Fault, Ideal

Otherwise = Callable[[], Callable[[int], Ideal | None]]
"""Gives, for each node, what would be right for it if a fault had not ended as it did."""


class OverallRepair:
    """From the last disturbance to the census from which on the links, and the entries, stayed right."""

    def __init__(self) -> None:
        self._right_s: Sequence[float | None] = None, None
        self._has_entries = False

    def record(self, census: Census, disturbed_s: float | None) -> None:
        at_s, counts = census.started_s, (census.wrong_links, census.wrong_entries)
        self._has_entries |= census.has_entries
        self._right_s = [
            _right_since(since_s, wrong, at_s, disturbed_s or 0.0)
            for since_s, wrong in zip(self._right_s, counts, strict=True)
        ]

    def times_s(self, disturbed_s: float | None) -> tuple[float | None, float | None]:
        links_s, entries_s = (
            None if right_s is None or disturbed_s is None else round(right_s - disturbed_s, 3)
            for right_s in self._right_s
        )
        return links_s, entries_s if self._has_entries else None


def _right_since(since_s: float | None, wrong: int, at_s: float, disturbed_s: float) -> float | None:
    """A census from before the last disturbance proves nothing, so a repair time is never too short."""
    if wrong or at_s <= disturbed_s:
        return None
    return at_s if since_s is None or since_s <= disturbed_s else since_s


@dataclass
class _Damage:
    """What is left of one fault's damage, to the links or to the entries."""

    pieces: set[Hashable]
    repaired_at_s: float | None = None

    def update(self, wrong: set[Hashable], is_all_ours: bool, at_s: float) -> None:
        if self.repaired_at_s is None:
            self.pieces = wrong if is_all_ours else self.pieces & wrong
            self.repaired_at_s = None if self.pieces else at_s


class FaultRepair:
    """Follows one fault that has ended, and writes its times to repair into `info`."""

    def __init__(self, info: FaultInfo, otherwise: Otherwise) -> None:
        self._info = info
        self._otherwise = otherwise
        self._damage: tuple[_Damage, _Damage] | None = None
        self._has_entries = False

    @property
    def is_done(self) -> bool:
        return self._damage is not None and not any(damage.pieces for damage in self._damage)

    def record(self, census: Census, is_alone: bool) -> None:
        """`census` has kept its answers. With `is_alone`, all that is wrong is this fault's doing."""
        info, at_s = self._info, census.started_s
        assert info.ended_s is not None
        if round(at_s, 6) <= info.ended_s:
            return
        if self._damage is None:
            self._damage = (_Damage(set()), _Damage(set())) if is_alone else self._own_damage(census)
        self._has_entries |= census.has_entries
        links, entries = self._damage
        links.update({_link_piece(fault) for fault in census.links.faults}, is_alone, at_s)
        entries.update({piece for piece, _ in _entry_pieces(census.entries.faults)}, is_alone, at_s)
        info.links_repaired_s, entries_s = (
            None if damage.repaired_at_s is None else round(damage.repaired_at_s - info.ended_s, 3)
            for damage in self._damage
        )
        info.entries_repaired_s = entries_s if self._has_entries else None

    def _own_damage(self, census: Census) -> tuple[_Damage, _Damage]:
        assert census.statuses is not None
        ideal_for, links, entries = self._otherwise(), dict[Hashable, Fault](), set[Hashable]()
        for node, status in census.statuses.items():
            if ideal := ideal_for(node):
                links |= {_link_piece(fault): fault for fault in ideal.link_faults(node, status.links)}
                entries.update(_entry_pieces(ideal.entry_faults(node, status.entries)))
        return (
            _Damage({_link_piece(fault) for fault in census.links.faults if links.get(_link_piece(fault)) != fault}),
            _Damage({found[0] for found in _entry_pieces(census.entries.faults) if found not in entries}),
        )


def _link_piece(fault: Fault) -> Hashable:
    return fault.node, fault.place


def _entry_pieces(faults: Iterable[Fault]) -> Iterator[tuple[Hashable, int]]:
    """Each with its node, which is no part of the piece: an entry that is handed on is as wrong as it was."""
    return (((fault.place, part), fault.node) for fault in faults for part in fault.parts or (None,))
