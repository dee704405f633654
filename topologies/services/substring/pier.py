"""PIER's substring search (Harren et al.): a node is listed under each n-gram of its labels.

The issuer looks up the word's distinct n-grams one after another, and every node that is listed under all of them is
a result. That includes false positives, such as "ease" for "sea" with 2-grams.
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
    def start(self) -> None:
        n = self.issuer.shortest_word
        self._grams_by_literal = [ngrams([literal], n) for literal in self.query.literals]
        self._to_fetch = ngrams(self.query.literals, n)
        self._holders: dict[str, set[int]] = {}
        self.fetch(self._to_fetch.pop(0), 0)

    def fetched(self, listing: Listing) -> None:
        self._holders[listing.key] = set(listing.holders)
        if self._to_fetch:
            self.fetch(self._to_fetch.pop(0), listing.hops)
            return
        for grams in self._grams_by_literal:
            for holder in set.intersection(*(self._holders[gram] for gram in grams)):
                self.name(holder, listing.hops)


class Pier(IndexNode):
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
    shortest_word = gram_length = 2


class Pier3(Pier):
    shortest_word = gram_length = 3
