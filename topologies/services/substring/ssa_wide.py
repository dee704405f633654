"""SSA that routes by every suffix of every neighbour. The links and the upkeep are those of plain SSA."""

from collections.abc import Sequence
from itertools import pairwise

from topologies.common.protocol import Load
from topologies.overlays.skipgraph.keys import Key, just_after, owner
from topologies.services.ranges.division import Division
from topologies.services.ranges.spans import within
from topologies.services.substring.ssa import SkipSuffixArray


class WideSkipSuffixArray(SkipSuffixArray):
    """An SSA node that knows its neighbours' labels, and so may pass a query to any of their keys."""

    def keys_to_route_by(self) -> list[Key]:
        return sorted(
            key for descriptor in (self.table.me, *self.table.descriptors.values()) for key in descriptor.keys
        )

    def anchors(self, known: Sequence[Key]) -> Sequence[Key]:
        """Overshooting is as good as falling short, so take whichever side is closer."""
        return known

    def divide(self, division: Division, low: Key, high: Key) -> None:
        """Cut at every known key, also before the query has reached a node with a key in the range."""
        cuts = self.usable(within(self.known_keys(), low, high))
        if not cuts:
            self.approach(division, low, high)
            return
        for key, (start, end) in zip(cuts, pairwise([low, *cuts[1:], high]), strict=True):
            if owner(key) != self.node:
                division.pass_on(key, start, end)
                continue
            division.has_key = True
            self.vouch_if_empty(division, start, key)
            division.vouch(key, just_after(key))
            self.vouch_if_empty(division, just_after(key), end)

    def load(self) -> Load:
        load = super().load()
        load.index_bytes = sum(sum(map(len, descriptor.keys)) for descriptor in self.table.descriptors.values())
        return load
