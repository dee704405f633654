"""PIER's substring search (Harren et al.): a node is listed under each n-gram of its labels.

The issuer looks up the word's distinct n-grams, and every node that is listed under all of them is a result. That
includes false positives, such as "ease" for "sea" with 2-grams.
"""

from collections.abc import Iterable

from topologies.common.text.query import TextQuery
from topologies.services.dht.entry import Entry
from topologies.services.dht.publisher import Posting
from topologies.services.substring.index import IndexNode, IndexSearch, Listing


def ngrams(texts: Iterable[str], n: int) -> list[str]:
    """Without repeats, in order of appearance."""
    return list(dict.fromkeys(text[start : start + n] for text in texts for start in range(len(text) - n + 1)))


class PierSearch(IndexSearch):
    """Looks the n-grams up one after another, as the SSA paper has it."""

    def start(self) -> None:
        n = self.issuer.shortest_word
        self._grams_by_literal = [ngrams([literal], n) for literal in self.query.literals]
        self._to_fetch = ngrams(self.query.literals, n)
        self._awaited = len(self._to_fetch)
        self._listings: dict[str, Listing] = {}
        self.fetch_more(0)

    def fetch_more(self, hops: int) -> None:
        self.fetch(self._to_fetch.pop(0), hops)

    def fetched(self, listing: Listing) -> None:
        self._listings[listing.key] = listing
        if self._to_fetch:
            self.fetch_more(listing.hops)
        elif len(self._listings) == self._awaited:
            hops = max(listing.hops for listing in self._listings.values())
            for grams in self._grams_by_literal:
                for holder in _listed_in_all([self._listings[gram] for gram in grams]):
                    self.name(holder, hops)


class ParallelPierSearch(PierSearch):
    """Looks all n-grams up at once. A result's path runs through the longest lookup, since it waits for all."""

    def fetch_more(self, hops: int) -> None:
        while self._to_fetch:
            super().fetch_more(hops)


def _listed_in_all(listings: list[Listing]) -> set[int]:
    """A listing that may lack holders rules nobody out. Those who are named check their own labels anyway."""
    if whole := [set(listing.holders) for listing in listings if listing.is_whole]:
        return set.intersection(*whole)
    return {holder for listing in listings for holder in listing.holders}


class Pier(IndexNode):
    """A node of PIER: it lists itself under its n-grams, and stores the lists whose n-grams it owns."""

    search_type = PierSearch
    gram_length: int

    @classmethod
    def postings(cls, labels: Iterable[str]) -> list[Posting]:
        return [(gram, gram) for gram in ngrams(labels, cls.gram_length)]

    @classmethod
    def whole_index(cls, holders_by_path: dict[str, dict[int, float]], lifetime_s: float) -> dict[str, Entry]:
        return {gram: Entry(gram, holders, {}) for gram, holders in holders_by_path.items()}

    @classmethod
    def selects(cls, query: TextQuery, labels: Iterable[str]) -> bool:
        if query.is_pattern:
            return query.matches(labels)
        return set(ngrams([query.text], cls.gram_length)).issubset(ngrams(labels, cls.gram_length))


class Pier2(Pier):
    """PIER with 2-grams."""

    shortest_word = gram_length = 2


class Pier3(Pier):
    """PIER with 3-grams."""

    shortest_word = gram_length = 3


class ParallelPier2(Pier2):
    """PIER with 2-grams, all looked up at once."""

    search_type = ParallelPierSearch


class ParallelPier3(Pier3):
    """PIER with 3-grams, all looked up at once."""

    search_type = ParallelPierSearch
