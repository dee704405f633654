"""Saves an append that has lost its index to a rival, as when both sides of a partition have appended.

Every node that sees it lose keeps it, and claims the first vacant index after the old one for it. The claims carry
the append's version and pass every index in turn, so the later ones find what the first has written.
"""

from dataclasses import dataclass
from itertools import count

from topologies.common.messages import WANTS_ACK
from topologies.services.arrays.elements import Element
from topologies.services.arrays.pending import Issuer, Visit, Visited
from topologies.services.arrays.walks import Claim


@dataclass
class Move:
    """A displaced append on its way."""

    element: Element
    passed: int
    """The last index that is known to be taken."""


class Moves:
    """One node's displaced appends. Their numbers are negative, to tell their reports from those of operations."""

    def __init__(self, node: Issuer) -> None:
        self._node = node
        self._moves: dict[int, Move] = {}
        self._numbers = count(-1, -1)

    @property
    def elements(self) -> list[Element]:
        return [move.element for move in self._moves.values()]

    def add(self, element: Element) -> None:
        if element not in self.elements:
            self._moves[number := next(self._numbers)] = Move(element, element.index)
            # While two rings are still merging, an index may look vacant that is not.
            self._node.host.after(self._node.settings.failure_timeout_s, self._claim_if_stalled, number, element.index)

    def on_visited(self, report: Visited) -> None:
        if (move := self._moves.get(report.number)) and report.element:
            if report.element.version == move.element.version:
                del self._moves[report.number]
            elif report.index > move.passed:
                move.passed = report.index

    def _claim_if_stalled(self, number: int, passed_before: int) -> None:
        if (move := self._moves.get(number)) is None:
            return
        node, element = self._node, move.element
        node.host.after(node.watch.rtt.retry_s, self._claim_if_stalled, number, move.passed)
        if move.passed == passed_before:
            assert element.value is not None
            claim = Claim(move.passed + 1, element.value, element.version)
            target = node.place(element.array, claim.index)
            node.route(
                Visit(
                    ack_id=WANTS_ACK,
                    target=target,
                    issuer=node.node,
                    number=number,
                    leg=0,
                    array=element.array,
                    walk=claim,
                )
            )
