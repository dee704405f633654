"""Fails a run whose nodes hang, so that no wait lasts for ever."""

from collections.abc import Hashable, Iterator, Mapping
from time import monotonic

from emulator.errors import RunFailed
from emulator.measure.census import Census
from emulator.measure.queries import Query
from emulator.workloads.members import Members

SILENCE_S = 120.0
"""A node that owes an answer for this long is taken to hang. In wall time, or in virtual time where that is faster."""
LOOK_PERIOD_S = 1.0
LONGEST_COUNTED_GAP_S = 5.0
"""Between two looks. In a longer one the orchestrator was suspended or busy, and could not have heard an answer."""


class Watchdog:
    """Looks, once a second, for a node that has long owed its first report, its part of a census, or a result."""

    def __init__(self, method: str, query_timeout_s: float, members: Members) -> None:
        self.started_one_s = 0.0
        """When a node last reported that it had started."""
        self._method = method
        self._query_timeout_s = query_timeout_s
        self._members = members
        self._looked_at, self._looked_s = monotonic(), 0.0
        self._waited_s: dict[Hashable, float] = {}

    def look(
        self, now: float, starting: Mapping[int, float], census: Census | None, queries: Mapping[int, Query]
    ) -> None:
        gap_s = max(min(monotonic() - self._looked_at, LONGEST_COUNTED_GAP_S), now - self._looked_s)
        if gap_s < LOOK_PERIOD_S:
            return
        self._looked_at, self._looked_s = monotonic(), now
        before, self._waited_s = self._waited_s, {}
        for debt, complaint in self._debts(now, starting, census, queries):
            self._waited_s[debt] = before[debt] + gap_s if debt in before else 0.0
            if self._waited_s[debt] >= SILENCE_S:
                raise RunFailed(f"Node {complaint}, after {SILENCE_S:g} s of waiting ({self._method}).")

    def _debts(
        self, now: float, starting: Mapping[int, float], census: Census | None, queries: Mapping[int, Query]
    ) -> Iterator[tuple[Hashable, str]]:
        """Each with a key that any progress changes. Whoever has owed longest is at the front of its queue."""
        if (node := next(iter(starting), None)) is not None and self._members[node].is_running:
            yield ("start", node, self.started_one_s, self._members[node].resumed_s), f"{node} has not started"
        if census:
            yield (
                ("census", census.serial, len(census.awaited)),
                f"{min(census.awaited)} does not answer the orchestrator",
            )
        if (query := next(iter(queries.values()), None)) and query.issued_s + self._query_timeout_s < now:
            yield ("query", query.number), f"{query.request.source} has not ended its query for {query.request.text!r}"
