"""Strict recall, which only the truth about the nodes decides: nothing that a method says or delays can raise it.

Who was due is known only once the grace period after a query's issue has passed, so each row waits here until then.
"""

from collections import deque
from collections.abc import Iterator

from emulator.measure.queries import Query
from emulator.output.records import QueryRow
from emulator.workloads.base import Workload
from emulator.workloads.members import Window


class StrictRecall:
    """Fills in `due`, `reached`, `missed` and `newcomers`."""

    def __init__(self, workload: Workload, grace_s: float) -> None:
        self._workload = workload
        self._members = workload.members
        self._grace_s = grace_s
        self._waiting: deque[tuple[Query, QueryRow]] = deque()

    def add(self, query: Query, row: QueryRow) -> None:
        self._waiting.append((query, row))

    def ripe(self, known_until_s: float) -> Iterator[tuple[Query, QueryRow]]:
        """Those for which it is enough to know every coming and going up to this time, in order."""
        while self._waiting and self._waiting[0][1].issued_s + self._grace_s < known_until_s:
            query, row = self._waiting.popleft()
            self._fill_in(query, row)
            yield query, row

    def _fill_in(self, query: Query, row: QueryRow) -> None:
        assert query.judgement is not None
        window = Window(row.issued_s - self._grace_s, row.issued_s + self._grace_s)
        if not self._members[row.source].ran_throughout(window):
            return
        reach = self._workload.reach(query.request, query.matching, query.judgement, window)
        row.due, row.reached, row.missed = reach.due, reach.reached, reach.missed
        afterwards, delivered = Window(row.issued_s, window.to_s), dict(row.deliveries)
        for member in (self._members[node] for node in sorted(query.matching or ())):
            if member.arrived_s < 0 or not member.ran_throughout(afterwards):
                continue
            if self._workload.matched_throughout(query.request, member, window):
                row.newcomers.append((round(row.issued_s - member.arrived_s, 3), member.node in delivered))
