"""Counts the links, entries or replicas that are wrong, and keeps a few to show the user where to look."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from topologies.common.protocol import Fault

MAX_EXAMPLES = 3
MAX_SHOWN_LENGTH = 160


@dataclass
class Findings:
    """The faults of one kind that a census has found."""

    keeps_all: bool = False
    count: int = 0
    faults: list[Fault] = field(default_factory=list)
    """The first few, unless `keeps_all`."""

    def add(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.count += 1
            if self.keeps_all or self.count <= MAX_EXAMPLES:
                self.faults.append(fault)

    def examples(self, show: Callable[[Any], str] = str) -> str:
        """A sentence that names the node, what it has and what it should have, for up to three faults."""
        return "; ".join(_described(fault, show) for fault in self.faults[:MAX_EXAMPLES])


def _described(fault: Fault, show: Callable[[Any], str]) -> str:
    has, due = (
        "none" if value is None else _shortened(value if isinstance(value, str) else show(value))
        for value in (fault.has, fault.due)
    )
    place = (
        ""
        if isinstance(fault.place, str) and fault.place in (fault.has, fault.due)
        else f", at {_shortened(str(fault.place))},"
    )
    return f"node {fault.node}{place} has {has} and should have {due}"


def _shortened(text: str) -> str:
    return text if len(text) <= MAX_SHOWN_LENGTH else text[:MAX_SHOWN_LENGTH] + "…"
