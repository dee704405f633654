"""SSA with MK-SFB routing, and its forerunner with MRF. A word is the range of the keys that start with it."""

from collections.abc import Sequence

from topologies.common.messages import Message
from topologies.common.protocol import Host, Profile, Settings
from topologies.common.text.query import TextQuery
from topologies.overlays.skipgraph.keys import HIGHEST, Key, owner, starting_with
from topologies.services.ranges.division import Spread
from topologies.services.ranges.mrf import MultiRangeForwarding
from topologies.services.ranges.spans import within
from topologies.services.ranges.spread import LONG_PATH, RangeNode, RangeSearch
from topologies.services.substring.sweep import Sweeper


class Seek(Message, frozen=True, gc=False):
    """From node to node until a word's query is inside its range, where no hop is to be acknowledged.

    It stands for a `Spread`, and is short enough for ZeroMQ to pass on without allocating.
    """

    query: int
    issuer: int
    word: bytes
    hops: int


class SkipSuffixArray(RangeNode):
    """A node of the Skip Suffix Array: each suffix of its labels is a key in the Skip Graph.

    `RangeNode` avoids the cases (i) and (ii) of the paper's Section III-D, and `cut_points` case (iii).
    """

    query_type = TextQuery
    keyed_by_suffixes = True

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self._sweeper = Sweeper(self)
        self.handle(Seek, self._on_seek)

    def ask(self, number: int, query: TextQuery) -> None:
        if not query.is_pattern:
            search = RangeSearch(self, number, [span := starting_with(query.text)], None)
            if search.ack_id:
                search.ask_for([span])
            else:
                self._on_seek(self.node, Seek(number, self.node, span[0], 0))
        elif literals := query.literals:
            self.search_range(number, [starting_with(literal) for literal in literals], query)
        else:
            self._sweeper.start(number, query)

    def _on_seek(self, sender: int, seek: Seek) -> None:
        low, high = seek.word, seek.word + HIGHEST
        if seek.hops < LONG_PATH and (step := self.next_hops().ahead(low, high)):
            self.prober.tried.add(peer := owner(step))
            self.hop_acks.backpressure.send(peer, Seek(seek.query, seek.issuer, seek.word, seek.hops + 1), seek.query)
        else:
            self.spread(Spread(seek.query, seek.issuer, [(low, high)], seek.hops, None))

    def cut_points(self, links: list[Key], low: Key, high: Key) -> Sequence[Key]:
        """Cut at the neighbours' sibling virtual nodes too, which their labels give away."""
        cuts: list[Key] = []
        for peer in set(map(owner, links)):
            cuts += within(self.table.descriptors[peer].keys, low, high)
        return sorted(cuts)

    def on_gone(self, peer: int) -> None:
        self._sweeper.on_gone(peer)


class SkipSuffixArrayMrf(MultiRangeForwarding, SkipSuffixArray):
    """SSA with multi-range forwarding inside the range: the paper's "SSA (old)"."""
