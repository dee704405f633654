"""What the five ways of spreading in a range share: the query, and acting on it only once."""

import sys
from collections.abc import Hashable

from msgspec import Struct

from topologies.common.protocol import Host, Profile, Settings
from topologies.overlays.skipgraph.keys import Span, just_after, number_key
from topologies.services.ranges.division import Spread
from topologies.services.ranges.spread import RangeNode

LAST_NODE = 2**32 - 1
MIN_REMEMBERED = 1024
"""Beyond these, a node forgets the queries that have timed out."""


class NumberRange(Struct, frozen=True):
    """A query for the nodes with these numbers. Both ends belong to it, so with equal ends it is an exact key."""

    low: int
    high: int

    @property
    def span(self) -> Span:
        return number_key(self.low, 0), just_after(number_key(self.high, LAST_NODE))


class NumberNode(RangeNode):
    """A range node whose one key is its number."""

    query_type = NumberRange
    workload = "range"
    # A number never changes, so each hop comes closer to the range or takes a key out of it, and none can loop.
    hop_limit = sys.maxsize

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self._seen: dict[Hashable, tuple[float, int]] = {}

    def ask(self, number: int, query: NumberRange) -> None:
        self.search_range(number, [query.span])

    def spread(self, message: Spread) -> None:
        # A copy that the network made would be copied again at every hop. Ack IDs prevent that too.
        if message.ack_id or self.hops_before(message.query, message.hops) is None:
            self.spread_once(message)

    def spread_once(self, message: Spread) -> None:
        super().spread(message)

    def hops_before(self, what: Hashable, hops: int) -> int | None:
        """Note that `what` has come here. Returns the fewest hops in which it came before, if it did."""
        seen, now = self._seen, self.host.now
        if earlier := seen.get(what):
            seen[what] = earlier[0], min(hops, earlier[1])
            return earlier[1]
        seen[what] = now, hops
        while len(seen) > MIN_REMEMBERED and seen[oldest := next(iter(seen))][0] < now - self.settings.timeout_s:
            del seen[oldest]
        return None
