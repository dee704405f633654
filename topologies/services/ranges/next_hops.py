"""Which way a query goes until it is inside its range. Most hops are such, so this is worked out beforehand."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from topologies.overlays.skipgraph.keys import Key, middle
from topologies.services.ranges.spans import within


class NextHopIndex:
    """A span that holds `known` keys goes to the middle one. A span in a gap between two goes to the one on the side
    of the closer of the `anchors` around it.

    `known` is in order, and includes `anchors`, which include `own`.
    """

    __slots__ = ("_anchors", "_turns", "known")

    def __init__(self, known: Sequence[Key], own: Sequence[Key], anchors: Sequence[Key]) -> None:
        self.known = known
        self._anchors = anchors
        self._turns: list[float | None] = [-math.inf] * (bisect_left(known, anchors[0]) + 1)
        """For the gap below each known key: the `middle` up to which the lower side is closer."""
        for below, above in pairwise(anchors):
            self._turns += [middle(below, above)] * (bisect_left(known, above) + 1 - len(self._turns))
        self._turns += [math.inf] * (len(known) + 1 - len(self._turns))
        self._turns[0] = self._turns[-1] = None
        for key in own:
            place = bisect_left(known, key)
            self._turns[place] = self._turns[place + 1] = None

    def ahead(self, low: Key, high: Key) -> Key | None:
        """The next key. None if the span holds an anchor, or lies in a gap that is open or borders on an own key."""
        known = self.known
        gap = bisect_left(known, low)
        if gap < len(known) and known[gap] < high:
            return None if within(self._anchors, low, high) else known[(gap + bisect_left(known, high, gap)) // 2]
        if (turn := self._turns[gap]) is None:
            return None
        return known[gap - 1] if middle(low, high) <= turn else known[gap]
