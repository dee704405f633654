"""Fails a run whose nodes hang, so that no wait lasts for ever."""

from collections.abc import Iterator, Mapping

from emulator.errors import RunFailed
from emulator.measure.census import Census
from emulator.measure.queries import Query
from emulator.workloads.members import Members

SILENCE_S = 120.0
"""A node that owes the orchestrator an answer for this long is taken to hang."""


class Watchdog:
    """Looks, once a second, for a node that has long owed its first report, its part of a census, or a result."""

    def __init__(self, method: str, query_timeout_s: float, members: Members) -> None:
        self.started_one_s = 0.0
        """When a node last reported that it had started."""
        self._method = method
        self._query_timeout_s = query_timeout_s
        self._members = members
        self._next_look_s = 0.0

    def look(
        self, now: float, starting: Mapping[int, float], census: Census | None, queries: Mapping[int, Query]
    ) -> None:
        if now < self._next_look_s:
            return
        self._next_look_s = now + 1
        if owed := next(self._owed_since(now - SILENCE_S, starting, census, queries), None):
            raise RunFailed(f"Node {owed}, after {SILENCE_S:g} s of waiting ({self._method}).")

    def _owed_since(
        self, since_s: float, starting: Mapping[int, float], census: Census | None, queries: Mapping[int, Query]
    ) -> Iterator[str]:
        """Whoever has owed longest is at the front of its queue, so only those need a look."""
        if (node := next(iter(starting), None)) is not None:
            member = self._members[node]
            if max(starting[node], self.started_one_s, member.resumed_s) < since_s and member.is_running:
                yield f"{node} has not started"
        if census and census.heard_s < since_s:
            yield f"{min(census.awaited)} does not answer the orchestrator"
        if (query := next(iter(queries.values()), None)) and query.issued_s + self._query_timeout_s < since_s:
            yield f"{query.request.source} has not ended its query for {query.request.text!r}"
