"""Substring search through an index in the DHT: fetch entries, then send the query to each node that they name.

A node that is named checks its own labels, so an entry that is out of date costs a message and never a wrong result.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable

from topologies.common.messages import UPKEEP, WANTS_ACK, Message
from topologies.common.protocol import Host, Profile, Result, Settings
from topologies.common.search import Search
from topologies.common.text.query import TextQuery
from topologies.services.dht.entry import Entry
from topologies.services.dht.node import DhtNode
from topologies.services.dht.reads import Read

ASKINGS_TO_ACCEPT_A_PART = 5
"""With the usual timeouts, enough for a suspected owner to be given up and for its entries to be rescued."""


class Fetch(Read, frozen=True):
    """From the issuer to the owner of a key, and again whenever the search has stalled."""

    search: int
    issuer: int


class Listing(Message, frozen=True):
    """From the owner to the issuer, in answer to a `Fetch`. If there is no entry, `path` is empty."""

    search: int
    key: str
    hops: int
    is_whole: bool
    path: str = ""
    holders: tuple[int, ...] = ()
    children: tuple[str, ...] = ()


class Visit(Message, frozen=True):
    """From the issuer to each node that the index names."""

    search: int
    query: TextQuery
    hops: int


class Visited(Message, frozen=True):
    """From a visited node to the issuer, once it has checked its own labels."""

    search: int
    is_result: bool


class IndexSearch(Search):
    """One open query. A subclass fetches entries and names holders, which are visited once no fetch is open."""

    def __init__(self, issuer: "IndexNode", number: int, query: TextQuery) -> None:
        super().__init__(issuer, issuer.overlay.watch, issuer.searches, number)
        self.issuer = issuer
        self.query = query
        self._fetching: dict[str, int] = {}
        """Each open key, with the hops that led up to its lookup."""
        self._named: dict[int, int] = {}
        self._visited: set[int] = set()
        self._visiting: set[int] = set()
        self._parts: Counter[str] = Counter()
        """How often each key's owner has answered that it may not have everything."""
        self._is_partial = False

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def fetched(self, listing: Listing) -> None: ...

    @property
    def ack_id(self) -> int:
        """Its routes have dozens of hops in all, too many to acknowledge before one has failed."""
        return WANTS_ACK if self.retries else 0

    def fetch(self, key: str, hops: int) -> None:
        self._fetching[key] = hops
        self._look_up(key, self.number)

    def name(self, holder: int, hops: int) -> None:
        self._named[holder] = min(hops, self._named.get(holder, hops))

    def retry(self) -> None:
        for key in list(self._fetching):
            self._look_up(key, UPKEEP)
        watch = self.issuer.overlay.watch
        for holder in sorted(self._visiting):
            if watch.seems_dead(holder):
                self._visiting.remove(holder)
                self._is_partial = True
            else:
                watch.suspect(holder)
                self.issuer.host.send(holder, Visit(self.number, self.query, self._named[holder] + 1))
        # A lookup that is stuck must not cost the results that are known already.
        self._visit_named()
        self._end_if_done()

    def on_listing(self, listing: Listing) -> None:
        if listing.key not in self._fetching:
            return
        if not listing.is_whole:
            self._parts[listing.key] += 1
            if self._parts[listing.key] < ASKINGS_TO_ACCEPT_A_PART:
                return
            self._is_partial = True
        del self._fetching[listing.key]
        self.moved()
        self.fetched(listing)
        if not self._fetching:
            self._visit_named()
            self._end_if_done()

    def on_visited(self, holder: int, is_result: bool) -> None:
        if holder in self._visiting:
            self._visiting.remove(holder)
            self.moved()
            if is_result:
                self.deliver(holder, 0 if holder == self.issuer.node else self._named[holder] + 1)
            self._end_if_done()

    def on_gone(self, holder: int) -> None:
        if holder in self._visiting:
            self._is_partial = True  # From here, a holder that is dead looks the same as one that is cut off.
            self.on_visited(holder, is_result=False)

    def _look_up(self, key: str, counted_as: int) -> None:
        issuer, hops = self.issuer, self._fetching[key]
        target = issuer.overlay.space.point_of(key)
        issuer.reads.start(
            Fetch(self.number, issuer.node, key=key, target=target, query=counted_as, hops=hops, ack_id=self.ack_id)
        )

    def _visit_named(self) -> None:
        for holder in sorted(self._named.keys() - self._visited):
            self._visited.add(holder)
            self._visiting.add(holder)
            self.issuer.host.send(holder, Visit(self.number, self.query, self._named[holder] + 1), self.number)

    def _end_if_done(self) -> None:
        if not self._fetching and not self._visiting:
            self.finish("partial" if self._is_partial else "complete")


class IndexNode(DhtNode):
    """A node of the DHT that issues substring queries, serves their fetches and answers their visits."""

    query_type = TextQuery
    search_type: type[IndexSearch]
    shortest_word = 1

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.searches: dict[int, IndexSearch] = {}
        self.reads.carry(Fetch)
        self.handle(Listing, self.on_listing)
        self.handle(Visit, self._on_visit)
        self.handle(Visited, self._on_visited)

    @classmethod
    def supports(cls, query: TextQuery) -> bool:
        return min(map(len, query.literals), default=0) >= cls.shortest_word

    @classmethod
    def selects(cls, query: TextQuery, labels: Iterable[str]) -> bool:
        return query.matches(labels)

    def ask(self, number: int, query: TextQuery) -> None:
        if self.supports(query):
            self.search_type(self, number, query).start()
        else:
            self.host.report_result(number, Result("unsupported"))

    def on_gone(self, peer: int, peer_id: int | None) -> None:
        super().on_gone(peer, peer_id)
        for search in list(self.searches.values()):
            search.on_gone(peer)

    def on_listing(self, sender: int, listing: Listing) -> None:
        if search := self.searches.get(listing.search):
            search.on_listing(listing)

    def answer(self, read: Fetch, entry: Entry | None, is_whole: bool) -> None:
        hops = read.hops + (read.issuer != self.node)
        contents = (entry.path, tuple(entry.holders), tuple(entry.children)) if entry else ("", (), ())
        self.host.send(read.issuer, Listing(read.search, read.key, hops, is_whole, *contents), read.query)

    def _on_visit(self, sender: int, visit: Visit) -> None:
        self.host.send(sender, Visited(visit.search, self.selects(visit.query, self.labels)))

    def _on_visited(self, sender: int, visited: Visited) -> None:
        if search := self.searches.get(visited.search):
            search.on_visited(sender, visited.is_result)
