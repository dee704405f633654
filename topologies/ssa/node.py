"""SSA with MK-SFB routing, and its forerunner with MRF. A word is the range of the keys that start with it."""

from collections.abc import Sequence

from topologies.protocol import Host, Profile, Settings
from topologies.skipgraph.keys import Key, owner, starting_with
from topologies.skipgraph.mrf import MultiRangeForwarding
from topologies.skipgraph.spans import within
from topologies.skipgraph.spread import RangeNode
from topologies.ssa.sweep import Sweeper
from topologies.text import TextQuery


class SkipSuffixArray(RangeNode):
    """`RangeNode` avoids the cases (i) and (ii) of the paper's Section III-D, and `cut_points` case (iii)."""

    query_type = TextQuery
    keyed_by_suffixes = True

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self._sweeper = Sweeper(self)

    def ask(self, number: int, query: TextQuery) -> None:
        if literals := query.literals:
            spans = [starting_with(literal) for literal in literals]
            self.search_range(number, spans, query if query.is_pattern else None)
        else:
            self._sweeper.start(number, query)

    def cut_points(self, links: list[Key], low: Key, high: Key) -> Sequence[Key]:
        """Cut at the neighbours' sibling virtual nodes too, which their labels give away."""
        cuts: list[Key] = []
        for peer in set(map(owner, links)):
            cuts += within(self.table.cards[peer].keys, low, high)
        return sorted(cuts)

    def on_gone(self, peer: int) -> None:
        self._sweeper.on_gone(peer)


class SkipSuffixArrayMrf(MultiRangeForwarding, SkipSuffixArray):
    """The paper's "SSA (old)"."""
