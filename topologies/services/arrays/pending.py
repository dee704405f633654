"""The issuer's side of an operation.

The walk goes from owner to owner without coming back, and each owner reports to the issuer what it holds. From those
reports the issuer retraces the walk: it is done when they reach the end, and resumes the walk where they stop.
"""

from abc import abstractmethod
from typing import Any, ClassVar

from topologies.common.messages import UPKEEP, WANTS_ACK, Message
from topologies.common.protocol import Outcome
from topologies.common.search import Search
from topologies.overlays.chord.node import ChordNode, Lookup
from topologies.services.arrays.elements import Clock, Element, Version
from topologies.services.arrays.operations import Answer, AnyOperation, Append, Delete, Find, Get, Put, Scan
from topologies.services.arrays.walks import AnyWalk, Bisect, Claim, Read, SeekEnd, Write


class Visit(Lookup, frozen=True, kw_only=True):
    """From the issuer to the owner of a walk's element, and from there on to the owner of the next."""

    issuer: int
    number: int
    leg: int
    """Which of the operation's walks this is. An append has two, and so has a write that needs a later stamp."""
    array: str
    walk: AnyWalk


class Visited(Message, frozen=True):
    """From an owner to the issuer, after each visit. After a write, only once the `replica_set` has it too."""

    number: int
    leg: int
    index: int
    element: Element | None
    hops: int
    failed: int
    time_us: int
    replica_set: tuple[int, ...]


class Issuer(ChordNode):
    """What an operation needs of the node that issues it."""

    always_wants_ack: ClassVar[bool] = False
    """Whether every transfer is acknowledged, and not only those of an operation that has stalled."""
    clock: Clock
    pending: dict[int, "PendingOperation"]

    @staticmethod
    @abstractmethod
    def place(array: str, index: int) -> int:
        """The ID of an element."""

    @abstractmethod
    def own(self, array: str) -> list[Element]:
        """The elements of `array` that this node owns."""


class PendingOperation(Search):
    """An array operation that has been issued and has not ended."""

    def __init__(self, issuer: Issuer, number: int, operation: AnyOperation) -> None:
        super().__init__(issuer, issuer.watch, issuer.pending, number)
        self._issuer = issuer
        self._operation = operation
        self._leg = self._visits = self._hops = self._failed = 0
        self._reports: dict[int, tuple[int, Visited]] = {}
        """Of this leg, by index, with their senders."""
        self._values: dict[int, str | None] = {}
        """What is known of the array."""
        self._written: tuple[Version, tuple[int, ...]] | None = None
        self._walk = self._first_walk()

    def start(self) -> None:
        if self._walk is None:
            self.finish()
        else:
            self._issuer.route(self._visit(self.number))

    def retry(self) -> None:
        if self._issuer.pending.get(self.number) is self:  # A failed transfer may be noticed after the end.
            self._issuer.route(self._visit(UPKEEP))

    def on_visited(self, sender: int, report: Visited) -> None:
        if report.leg != self._leg or report.index in self._reports:
            return
        self.moved()
        self._reports[report.index] = sender, report
        if isinstance(self._operation, Get | Scan):
            self._values[report.index] = report.element.value if report.element else None
            self.deliver(sender, report.hops)
        while self._walk is not None and self._walk.index in self._reports:
            walk = self._walk
            sender, report = self._reports[walk.index]
            self._visits += 1
            self._hops, self._failed = max(self._hops, report.hops), max(self._failed, report.failed)
            if isinstance(walk, Bisect) and report.element:
                self._values[walk.index] = report.element.value
            self._walk = walk.after(report.element)
            if self._walk is None:
                self._end_leg(walk, sender, report)
                return

    def finish(self, outcome: Outcome = "complete", value: Any = None) -> None:
        elements = sorted(self._values.items())
        if isinstance(self._operation, Find):
            elements = _nearest(elements, self._operation.value) if outcome == "complete" else []
        version, holders = self._written or (None, ())
        super().finish(outcome, Answer(elements, self._visits, self._hops, self._failed, version, holders))

    def _first_walk(self) -> AnyWalk | None:
        match operation := self._operation:
            case Get():
                return Read(operation.index, operation.index)
            case Scan():
                return Read(operation.first, operation.last) if operation.first <= operation.last else None
            case Put():
                return Write(operation.index, operation.value, self._new_version())
            case Delete():
                return Write(operation.index, None, self._new_version())
            case Append():
                return SeekEnd.between(max((own.index for own in self._issuer.own(operation.array)), default=-1), None)
            case Find():
                return self._first_search_space(operation)

    def _first_search_space(self, find: Find) -> Bisect | None:
        """The issuer's own elements cost nothing to look at."""
        low, high = find.first, find.last
        for own in self._issuer.own(find.array):
            if own.value is not None and find.first <= own.index <= find.last:
                self._values[own.index] = own.value
                if own.value == find.value:
                    return Bisect.over(find.value, own.index, own.index, find.aligned)
                low, high = (
                    (max(low, own.index + 1), high) if own.value < find.value else (low, min(high, own.index - 1))
                )
        return Bisect.over(find.value, low, high, find.aligned)

    def _end_leg(self, walk: AnyWalk, owner: int, report: Visited) -> None:
        element = report.element
        if isinstance(walk, SeekEnd):
            # Only the issuer starts a claim. A repeated search could pass the element that the first one wrote.
            assert isinstance(self._operation, Append)
            end = walk.index if element is None else walk.index + 1
            claim = Claim(end, self._operation.value, (-self._issuer.clock.stamp(), self._issuer.node))
            self._begin_leg(claim, self._reports[end][0], UPKEEP if self.retries else self.number, is_counted=True)
        elif isinstance(walk, Write) and element and element.version != walk.version:
            self._issuer.clock.witness(element.stamp_us)
            self._visits -= 1
            self._begin_leg(Write(walk.index, walk.value, self._new_version()), owner, UPKEEP, is_counted=False)
        else:
            if isinstance(walk, Write | Claim):
                self._values[walk.index] = walk.value
                self._written = walk.version, (owner, *report.replica_set)
            self.deliver(owner, report.hops)
            self.finish()

    def _begin_leg(self, walk: AnyWalk, owner: int, query: int, is_counted: bool) -> None:
        """Straight to the owner, which has just reported."""
        self._walk, self._reports = walk, {}
        self._leg += 1
        self._hops += is_counted and owner != self._issuer.node
        self._issuer.hop_acks.forward(owner, self._visit(query), query, lambda _: self.retry())

    def _visit(self, query: int) -> Visit:
        assert self._walk is not None
        issuer, array = self._issuer, self._operation.array
        return Visit(
            ack_id=WANTS_ACK if issuer.always_wants_ack else self.ack_id,
            target=issuer.place(array, self._walk.index),
            query=query,
            hops=self._hops,
            failed=self._failed,
            issuer=issuer.node,
            number=self.number,
            leg=self._leg,
            array=array,
            walk=self._walk,
        )

    def _new_version(self) -> Version:
        return self._issuer.clock.stamp(), self._issuer.node


def _nearest(elements: list[tuple[int, str | None]], value: str) -> list[tuple[int, str | None]]:
    equal = [element for element in elements if element[1] == value]
    below = [element for element in elements if element[1] is not None and element[1] < value]
    above = [element for element in elements if element[1] is not None and element[1] > value]
    return equal[:1] or below[-1:] + above[:1]
