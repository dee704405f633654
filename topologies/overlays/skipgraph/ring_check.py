"""Finds a ring that has fallen in two.

When the nodes between two stretches of a ring die, each stretch may close on itself, and every neighbour agrees. A
ring has one link that wraps, so then at least one such link is false. Its holder finds out by sending a check along
the ring below, to the next node that belongs in its own ring.
"""

from bisect import bisect_left
from itertools import pairwise

from topologies.common.messages import Message
from topologies.common.protocol import Protocol
from topologies.common.recent import Recent
from topologies.overlays.skipgraph.keys import Key, owner
from topologies.overlays.skipgraph.stabiliser import Stabiliser
from topologies.overlays.skipgraph.table import RIGHT

MAX_RING_CHECKS_REMEMBERED = 256
CHECKS_PER_LINK = 3
"""A failure timeout apart, since the ring below may itself be under repair."""

Wrap = tuple[Key, int, Key]
"""An own key, a level, and its right link there, which is a smaller key."""


class RingCheck(Message, frozen=True):
    """From the holder of a link that wraps, rightwards from node to node, some time after it has lost a neighbour."""

    origin: int
    vector: int
    level: int
    """Of the ring in doubt. The ring check walks the one below."""
    at: Key
    sent_at: float


class RingChecker:
    """Checks each new link that wraps a few times, and all of them once more when the losses have ended."""

    def __init__(self, node: Protocol, stabiliser: Stabiliser) -> None:
        self._host = node.host
        self._period_s = node.settings.failure_timeout_s
        self._stabiliser = stabiliser
        self._rounds_owed = 0
        self._checks: dict[Wrap, int] = {}
        self._passed = Recent(MAX_RING_CHECKS_REMEMBERED)
        node.handle(RingCheck, self._on_ring_check)

    def before_loss(self) -> None:
        """Call this while the table still has the neighbour that is gone."""
        if not self._rounds_owed:
            self._checks = dict.fromkeys(self._wraps(), CHECKS_PER_LINK)
            self._host.after(self._period_s, self._send_out)
        self._rounds_owed = CHECKS_PER_LINK

    def _wraps(self) -> list[Wrap]:
        """Only the last own key can have any: every other has an own key to its right, in every ring."""
        key, rights = self._stabiliser.table.keys[-1], self._stabiliser.table.rows[-1][RIGHT::2]
        return [(key, level, link) for level, (below, link) in enumerate(pairwise(rights), 1) if below != link < key]

    def _send_out(self) -> None:
        me = self._stabiliser.table.me
        self._rounds_owed -= 1
        self._checks = {wrap: self._checks.get(wrap, 0) + 1 for wrap in self._wraps()}
        for (key, level, _), count in self._checks.items():
            if count <= CHECKS_PER_LINK or not self._rounds_owed:
                self._pass_on(RingCheck(me.node, me.vector, level, key, self._host.now))
        if self._rounds_owed:
            self._host.after(self._period_s, self._send_out)

    def _on_ring_check(self, sender: int, ring_check: RingCheck) -> None:
        table = self._stabiliser.table
        if table.alphabet.shared(table.me.vector, ring_check.vector) < ring_check.level:
            self._pass_on(ring_check)
        elif ring_check.origin != table.me.node and ring_check.origin not in table.descriptors:
            self._stabiliser.doubt([ring_check.origin])

    def _pass_on(self, ring_check: RingCheck) -> None:
        table = self._stabiliser.table
        place = bisect_left(table.keys, ring_check.at)
        right = table.rows[place][2 * ring_check.level - 1 :][:1] if place < len(table.rows) else []
        # One that has been here is a repeat, or is going round a ring that its origin is no longer in.
        if right and self._passed.is_new(ring_check):
            self._host.send(
                owner(right[0]),
                RingCheck(ring_check.origin, ring_check.vector, ring_check.level, right[0], ring_check.sent_at),
            )
