"""Which way a query goes while its range is still far off. Most hops are such, so this is worked out beforehand."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from topologies.skipgraph.keys import Key, position


class Signposts:
    """A span in a gap between two `known` keys goes to the one on the side of the closer of the `anchors` around it.

    `known` is in order, and includes `own` and `anchors`.
    """

    __slots__ = ("_turns", "known")

    def __init__(self, known: Sequence[Key], own: Sequence[Key], anchors: Sequence[Key]) -> None:
        self.known = known
        self._turns: list[float | None] = [-math.inf] * (bisect_left(known, anchors[0]) + 1)
        """For the gap below each known key: twice the position up to which the lower side is closer."""
        for below, above in pairwise(anchors):
            self._turns += [position(below) + position(above)] * (bisect_left(known, above) + 1 - len(self._turns))
        self._turns += [math.inf] * (len(known) + 1 - len(self._turns))
        self._turns[0] = self._turns[-1] = None
        for key in own:
            place = bisect_left(known, key)
            self._turns[place] = self._turns[place + 1] = None

    def ahead(self, low: Key, high: Key) -> Key | None:
        """The next key, if the span holds no known key and lies between two of other nodes."""
        known = self.known
        gap = bisect_left(known, low)
        turn = self._turns[gap]
        if turn is None or known[gap] < high:
            return None
        return known[gap - 1] if position(low) + position(high) <= turn else known[gap]
