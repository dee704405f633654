"""Multi-range forwarding (Konishi et al.): each side of a span goes whole to the highest link inside it."""

from topologies.overlays.skipgraph.keys import Key
from topologies.overlays.skipgraph.table import Row
from topologies.services.ranges.division import Division, links_within
from topologies.services.ranges.spread import RangeNode


class MultiRangeForwarding(RangeNode):
    """A range node that divides by MRF in place of SFB."""

    def divide_side(self, division: Division, row: Row, low: Key, high: Key, leftward: bool) -> None:
        if links := self.usable(links_within(row, low, high, leftward)):
            division.pass_on(links[-1], low, high)
        else:
            self.vouch_if_empty(division, low, high)
