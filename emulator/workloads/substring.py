"""Partial match retrieval, drawn as in Section V of the SSA paper and checked by scanning every label."""

from collections.abc import Iterable, Sequence, Set
from itertools import accumulate
from random import Random

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.inputs.formats.cells import without_hash
from emulator.inputs.labels import MAX_LABEL_LENGTH
from emulator.workloads.base import Judgement, Request, Workload, sampled
from emulator.workloads.corpus import Corpus
from emulator.workloads.members import Member, Members, Window
from topologies.common.protocol import Profile, Protocol, Result
from topologies.common.text.folding import normalise
from topologies.common.text.patterns import BadPattern
from topologies.common.text.query import TextQuery

MAX_DRAWS = 20
"""For a popular word that some node still matches."""


def text_query(text: str, is_pattern: bool, keep_case: bool) -> TextQuery:
    """A query from what a user typed."""
    if not text or "\0" in text or any("\ud800" <= character <= "\udfff" for character in text):
        raise BadInput(f"{text!r} cannot be searched for: it is empty, or has a NUL or a broken character.")
    query = TextQuery(text if is_pattern else normalise(text, keep_case), is_pattern, keep_case)
    try:
        longest = max(map(len, query.literals), default=0)
    except BadPattern as error:
        raise BadInput(str(error)) from None
    if longest > MAX_LABEL_LENGTH:
        raise BadInput(f"{text[:20]!r}... is longer than a label can be, {MAX_LABEL_LENGTH} characters.")
    return query


def word_query(word: str, keep_case: bool) -> TextQuery:
    """Labels have no leading '#', but people write one."""
    return text_query(without_hash(word) or word, False, keep_case)


def request_for(query: TextQuery, source: int) -> Request:
    if query.is_pattern:
        return Request(source, query, "pattern", query.text, None)
    return Request(source, query, "word", query.text, len(query.text))


class SubstringWorkload(Workload):
    """Searches for words and patterns inside the nodes' labels."""

    def __init__(self, scenario: Scenario, protocol: type[Protocol], members: Members) -> None:
        super().__init__(scenario, protocol, members)
        self._kinds: Sequence[TextQuery | int] = _given_queries(scenario) or scenario.queries.word_lengths
        self._corpus_of: tuple[int, Corpus] | None = None
        self._by_popularity: dict[int | None, tuple[Sequence[TextQuery], list[float]]] = {}

    @classmethod
    def check(cls, scenario: Scenario, founders: Sequence[Profile]) -> list[str]:
        given, wanted = _given_queries(scenario), max(scenario.queries.word_lengths)
        longest = max(len(label) for profile in founders for label in profile.labels)
        if not given and scenario.queries.count and wanted > longest:
            raise BadInput(
                f"queries.word_lengths has {wanted}, but the nodes' longest label has {longest} characters. "
                f"Set shorter ones, as with --set 'queries.word_lengths=[{min(longest, 3)}]'."
            )
        return [
            f"The pattern {query.text} has no literal text to search for, so SSA visits every node once."
            for query in given
            if not query.literals
        ]

    @property
    def corpus(self) -> Corpus:
        if self._corpus_of is None or self._corpus_of[0] != self.members.version:
            self._corpus_of = self.members.version, Corpus(self.members.running())
        return self._corpus_of[1]

    @property
    def quiet_count(self) -> int:
        return len(self._kinds) * self.scenario.queries.count

    def quiet_batches(self, rng: Random) -> Iterable[Iterable[Request]]:
        draws = range(self.scenario.queries.count)
        return [sampled(self._draw(kind, rng, self.members.running()) for kind in self._kinds for _ in draws)]

    def under_churn(self, rng: Random, sources: Sequence[Member]) -> Request | None:
        return self._draw(rng.choice(self._kinds), rng, sources)

    def for_word(self, word: str, rng: Random, sources: Sequence[Member]) -> Request:
        return self._from_any(word_query(word, self.scenario.labels.keep_case), rng, sources)

    def _draw(self, kind: TextQuery | int, rng: Random, sources: Sequence[Member]) -> Request | None:
        if self.scenario.queries.popularity is not None:
            query = self._draw_popular(kind if isinstance(kind, int) else None, rng)
        elif isinstance(kind, TextQuery):
            query = kind
        else:
            word = self.corpus.draw_word(kind, rng)
            query = TextQuery(word, keep_case=self.scenario.labels.keep_case) if word else None
        return None if query is None else self._from_any(query, rng, sources)

    def _draw_popular(self, length: int | None, rng: Random) -> TextQuery | None:
        """By Zipf's law: over the given queries in their order, or the founders' words in the seed's."""
        if length not in self._by_popularity:
            self._by_popularity[length] = self._ranked(length)
        queries, weights = self._by_popularity[length]
        query = None
        for query in rng.choices(queries, cum_weights=weights, k=MAX_DRAWS) if queries else ():
            if length is None or self.corpus.matching(query):
                break
        return query

    def _ranked(self, length: int | None) -> tuple[Sequence[TextQuery], list[float]]:
        scenario = self.scenario
        if length is None:
            queries = _given_queries(scenario)
        else:
            founders = [member for member in self.members.values() if member.node < scenario.nodes]
            queries = [TextQuery(word, keep_case=scenario.labels.keep_case) for word in Corpus(founders).words(length)]
            Random(f"{scenario.seed} popularity {length}").shuffle(queries)
        exponent = scenario.queries.popularity or 0.0
        return queries, list(accumulate(rank**-exponent for rank in range(1, len(queries) + 1)))

    def _from_any(self, query: TextQuery, rng: Random, sources: Sequence[Member]) -> Request:
        matching, source = self.corpus.matching(query), rng.choice(sources)
        if source.node in matching:
            # The paper's issuer does not match, unless here every node does.
            source = rng.choice([member for member in sources if member.node not in matching] or sources)
        return request_for(query, source.node)

    def matching(self, request: Request) -> Set[int]:
        return self.corpus.matching(request.query)

    def matched_throughout(self, request: Request, member: Member, window: Window) -> bool:
        return not member.past_labels or all(map(request.query.matches, member.labels_within(window)))

    def judge(self, request: Request, result: Result, issued_s: float) -> Judgement:
        query: TextQuery = request.query
        matching = self.corpus.matching(query)
        due = {
            node
            for node in matching
            if (member := self.members[node]).has_run_since(issued_s)
            and (not member.labels_added_s or query.matches(member.labels_held_since(issued_s)))
        }
        selected = self._selected(query)
        judgement = self.judge_reach(result, matching, due, selected)
        if outdated := {
            node
            for node, _ in judgement.deliveries
            if node not in selected and self.members[node].label_removed_s >= issued_s
        }:
            judgement.deliveries = [pair for pair in judgement.deliveries if pair[0] not in outdated]
            judgement.false_positives -= len(outdated)
            judgement.stale += len(outdated)
        if result.outcome == "unsupported":
            judgement.exact = min(map(len, query.literals), default=0) < getattr(self.protocol, "shortest_word", 0)
        return judgement

    def _selected(self, query: TextQuery) -> Set[int]:
        """The matching nodes or, for a method that goes by n-grams, those that have all of the word's."""
        n = getattr(self.protocol, "gram_length", None)
        if n is None or query.is_pattern or len(query.text) < n:
            return self.corpus.matching(query)
        grams = (TextQuery(query.text[start : start + n]) for start in range(len(query.text) - n + 1))
        rarest, *others = sorted(map(self.corpus.matching, grams), key=len)
        return set(rarest).intersection(*others)


def _given_queries(scenario: Scenario) -> list[TextQuery]:
    queries, keep_case = scenario.queries, scenario.labels.keep_case
    words = [word_query(word, keep_case) for word in queries.words or ()]
    return words + [text_query(pattern, True, keep_case) for pattern in queries.patterns or ()]
