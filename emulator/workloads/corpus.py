"""The labels of a network as one text: scanned to judge an answer, and drawn from to make a word."""

from bisect import bisect_right
from collections.abc import Sequence, Set
from itertools import accumulate
from random import Random

from emulator.workloads.members import Member
from topologies.common.text.query import TextQuery

MAX_SCANS_KEPT = 20_000


class Corpus:
    """The labels of the running nodes, end to end, so that brute force is one fast scan."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._members = members
        profiles = [member.profile for member in members]
        self._labels = [label for profile in profiles for label in profile.labels]
        self._holders = [profile.node for profile in profiles for _ in profile.labels]
        self._text = "\0".join(self._labels)
        self._ends = list(accumulate(len(label) + 1 for label in self._labels))
        self._occurrences: dict[int, list[int]] = {}
        self._scans: dict[TextQuery, Set[int]] = {}

    def matching(self, query: TextQuery) -> Set[int]:
        if query not in self._scans:
            if len(self._scans) >= MAX_SCANS_KEPT:
                self._scans.clear()
            self._scans[query] = self._scan(query)
        return self._scans[query]

    def _scan(self, query: TextQuery) -> Set[int]:
        if query.is_pattern:
            return {member.node for member in self._members if query.matches(member.profile.labels)}
        holders, start = set(), 0
        while (found := self._text.find(query.text, start)) >= 0:
            label = bisect_right(self._ends, found)
            holders.add(self._holders[label])
            start = self._ends[label]
        return holders

    def words(self, length: int) -> list[str]:
        """The distinct substrings of this length, in order."""
        return sorted({label[at : at + length] for label in self._labels for at in range(len(label) - length + 1)})

    def draw_word(self, length: int, rng: Random) -> str | None:
        """Uniformly over the occurrences of substrings, so that common ones come up more often."""
        if length not in self._occurrences:
            counts = (max(0, len(label) - length + 1) for label in self._labels)
            self._occurrences[length] = list(accumulate(counts, initial=0))
        before = self._occurrences[length]
        if not before[-1]:
            return None
        drawn = rng.randrange(before[-1])
        label = bisect_right(before, drawn) - 1
        return self._labels[label][drawn - before[label] :][:length]
