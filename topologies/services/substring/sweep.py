"""Visits every node once, for a pattern that has no literal text to search for.

A range over all keys would reach a node once for each suffix. Level 0 also holds a spanning tree of the physical
nodes: a node's parent owns the key just before its smallest one. Both ends of such an edge can see it in their own
tables. Each node names to the issuer those to whom it passed the query, so the issuer knows who is missing.
"""

from topologies.common.messages import UPKEEP, Message
from topologies.common.recent import Recent
from topologies.common.search import Search
from topologies.common.text.query import TextQuery
from topologies.overlays.skipgraph.keys import owner
from topologies.overlays.skipgraph.node import SkipGraphNode

MAX_SWEEPS_REMEMBERED = 1024


class Sweep(Message, frozen=True):
    """From a node to its other neighbours in the tree, or from the issuer to a node that has not answered."""

    query: int
    issuer: int
    attempt: int
    pattern: TextQuery
    via: int
    hops: int
    is_repeat: bool


class Swept(Message, frozen=True):
    """From each node that a `Sweep` reaches to the issuer."""

    query: int
    attempt: int
    hops: int
    matches: bool
    passed_to: list[int]


class SweepSearch(Search):
    """A sweep at its issuer, which waits for every node that has been named."""

    def __init__(self, issuer: SkipGraphNode, searches: dict[int, "SweepSearch"], number: int, query: TextQuery):
        super().__init__(issuer, issuer.watch, searches, number)
        self._issuer = issuer
        self._query = query
        self.attempt = 0
        self.has_lost_a_node = False
        self.answered: set[int] = set()
        self.missing: dict[int, tuple[int, int]] = {}
        """Each node that is named and has not answered, with who named it and its hops."""

    def start_over(self) -> None:
        me = self._issuer.node
        self.attempt += 1
        self.has_lost_a_node = False
        self.answered, self.missing = set(), {me: (me, 0)}
        self._ask(me, is_repeat=self.attempt > 1)

    def retry(self) -> None:
        if self.has_lost_a_node:
            self.start_over()
            return
        for peer in self.missing:
            if peer != self._issuer.node:
                self._issuer.watch.probe(peer)
            self._ask(peer, is_repeat=True)

    def _ask(self, peer: int, is_repeat: bool) -> None:
        via, hops = self.missing[peer]
        sweep = Sweep(self.number, self._issuer.node, self.attempt, self._query, via, hops, is_repeat)
        self._issuer.host.send(peer, sweep)


class Sweeper:
    """One node's part in sweeps: it issues them, passes them on and answers them."""

    def __init__(self, node: SkipGraphNode) -> None:
        self._node = node
        self._searches: dict[int, SweepSearch] = {}
        self._passed_on = Recent(MAX_SWEEPS_REMEMBERED)
        node.handle(Sweep, self._on_sweep)
        node.handle(Swept, self._on_swept)

    def start(self, number: int, query: TextQuery) -> None:
        SweepSearch(self._node, self._searches, number, query).start_over()

    def on_gone(self, peer: int) -> None:
        """The tree changes shape around a dead node, so a sweep that waits for it begins again at its next retry."""
        for search in self._searches.values():
            search.has_lost_a_node |= peer in search.missing

    def _tree_neighbours(self) -> set[int] | None:
        """None while a link at level 0 is in doubt."""
        node, table = self._node, self._node.table
        if not node.stabiliser.linked or not all(node.stabiliser.agrees(owner(k)) for r in table.rows for k in r[:2]):
            return None
        if not table.descriptors:
            return set()
        edges = {owner(table.rows[0][0])} if table.rows[0][0] < table.keys[0] else set()
        for key, row in zip(table.keys, table.rows, strict=True):
            descriptor = table.descriptors.get(owner(row[1]))
            if descriptor is not None and key < row[1] == descriptor.keys[0]:
                edges.add(descriptor.node)
        return edges

    def _on_sweep(self, sender: int, sweep: Sweep) -> None:
        node, edges = self._node, self._tree_neighbours()
        if edges is None:
            return
        onward = sorted(edges - {sweep.via})
        if self._passed_on.is_new((sweep.query, sweep.attempt)):
            query, issuer, attempt = sweep.query, sweep.issuer, sweep.attempt
            message = Sweep(query, issuer, attempt, sweep.pattern, node.node, sweep.hops + 1, sweep.is_repeat)
            for peer in onward:
                node.host.send(peer, message, UPKEEP if sweep.is_repeat else query)
        matches = sweep.pattern.matches(node.labels)
        node.host.send(sweep.issuer, Swept(sweep.query, sweep.attempt, sweep.hops, matches, onward))

    def _on_swept(self, sender: int, answer: Swept) -> None:
        search = self._searches.get(answer.query)
        if search is None:
            return
        if answer.matches:
            search.deliver(sender, answer.hops)
        if answer.attempt == search.attempt and sender not in search.answered:
            search.moved()
            search.answered.add(sender)
            search.missing.pop(sender, None)
            for peer in set(answer.passed_to) - search.answered:
                search.missing[peer] = sender, answer.hops + 1
            if not search.missing:
                search.finish()
