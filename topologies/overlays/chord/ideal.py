"""The ring that a set of nodes calls for, worked out from the whole list and not as a node does it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

from topologies.common.protocol import Ideal, Links
from topologies.overlays.chord.ids import CIRCLE, Peer
from topologies.overlays.chord.table import FingerRule, Table
from topologies.overlays.key_space import BITS


class IdealRing(Ideal):
    """Every node's table on a ring of these peers."""

    def __init__(self, peers: Iterable[Peer], neighbours: int, rule: FingerRule) -> None:
        self._ring = sorted(peers)
        self._ids = [at for at, _ in self._ring]
        self._places = {node: place for place, (_, node) in enumerate(self._ring)}
        self._neighbours = neighbours
        self._rule = rule
        self._tables: dict[int, Table] = {}

    def owner(self, point: int) -> int:
        return self._at_or_before(point)[1]

    def holders(self, point: int, copies: int) -> list[int]:
        """The owner of `point` and the nodes before it."""
        place = bisect_right(self._ids, point) - 1
        return [self._ring[place - step][1] for step in range(min(copies, len(self._ring)))]

    def fingers(self, me: Peer) -> tuple[Peer, ...]:
        """Those that `me` would pick from this ring, of which it need not be a member."""
        fingers = []
        for k in reversed(range(BITS)):
            point = (me[0] + (1 << k)) % CIRCLE
            before = self._at_or_before(point)
            if before == self._at_or_before(me[0]) and (point - before[0]) % CIRCLE >= 1 << k:
                break
            finger = before if self._rule == "predecessor" else self.at_or_after(point)
            if finger != me:
                fingers.append(finger)
        return tuple(fingers)

    def table(self, node: int) -> Table:
        if node not in self._tables:
            ring, place = self._ring, self._places[node]
            steps = range(1, min(self._neighbours + 1, len(ring)))
            successors = tuple(ring[(place + step) % len(ring)] for step in steps)
            predecessors = tuple(ring[place - step] for step in steps)
            self._tables[node] = Table(ring[place], successors, predecessors, self.fingers(ring[place]))
        return self._tables[node]

    def links(self, node: int) -> Links:
        return self.table(node).rows

    def preload(self, node: int) -> Table:
        return self.table(node)

    def order(self) -> Sequence[int]:
        return [node for _, node in self._ring]

    def _at_or_before(self, point: int) -> Peer:
        return self._ring[bisect_right(self._ids, point) - 1]

    def at_or_after(self, point: int) -> Peer:
        return self._ring[bisect_left(self._ids, point) % len(self._ring)]
