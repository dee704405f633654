"""Finds a ring that has fallen in two.

When the nodes between two stretches of a ring die, each stretch may close on itself, and every neighbour agrees. A
ring has one link that wraps, so then at least one such link is false. Its holder finds out by sending a scout along
the ring below, to the next node that belongs in its own ring.
"""

from bisect import bisect_left

from topologies.common.protocol import Message, Protocol
from topologies.common.recent import Recent
from topologies.overlays.skipgraph.keys import Key, owner
from topologies.overlays.skipgraph.stabiliser import Linker

MOST_SCOUTS_REMEMBERED = 256


class Scout(Message, frozen=True):
    origin: int
    vector: int
    level: int
    """Of the ring in doubt. The scout walks the one below."""
    at: Key
    sent_at: float


class Scouts:
    def __init__(self, node: Protocol, linker: Linker) -> None:
        self._host = node.host
        self._linker = linker
        self._passed = Recent(MOST_SCOUTS_REMEMBERED)
        node.handle(Scout, self._on_scout)

    def send_out(self) -> None:
        table = self._linker.table
        for key, row in zip(table.keys, table.rows, strict=True):
            for level in range(1, len(row) // 2):
                if row[2 * level + 1] < key and row[2 * level + 1] != row[2 * level - 1]:
                    self._pass_on(Scout(table.me.node, table.me.vector, level, key, self._host.now))

    def _on_scout(self, sender: int, scout: Scout) -> None:
        table = self._linker.table
        if table.alphabet.shared(table.me.vector, scout.vector) < scout.level:
            self._pass_on(scout)
        elif scout.origin != table.me.node and scout.origin not in table.cards:
            self._linker.doubt([scout.origin])

    def _pass_on(self, scout: Scout) -> None:
        table = self._linker.table
        place = bisect_left(table.keys, scout.at)
        right = table.rows[place][2 * scout.level - 1 :][:1] if place < len(table.rows) else []
        # One that has been here is a repeat, or is going round a ring that its origin is no longer in.
        if right and self._passed.is_new(scout):
            self._host.send(owner(right[0]), Scout(scout.origin, scout.vector, scout.level, right[0], scout.sent_at))
