"""Adds up the nodes' counters, and writes each query's row once its messages are known.

Only the nodes that sent a query's messages know how many there were. So a row waits for the first census that
began after the query ended, and no longer: the records of a long run are never all in memory.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import msgspec

from emulator.output.records import NodeRow, QueryRow
from emulator.output.runfolder import Recorder
from emulator.workloads.base import Judgement, Request
from emulator.workloads.members import Member, Members
from node.control import TRACED, Status
from topologies.common.protocol import Load, Result


@dataclass(slots=True)
class Query:
    number: int
    request: Request
    phase: str
    issued_s: float
    is_checked: bool
    """Whether its answer must be exact."""
    messages: int = 0
    edges: list[tuple[int, int, int | None]] = field(default_factory=list)
    ended_s: float = 0.0
    result: Result | None = None
    judgement: Judgement | None = None
    censuses_to_wait: int = 1


@dataclass
class Totals:
    """Over the whole life of the network."""

    sent: int = 0
    received: int = 0
    upkeep_sent: int = 0
    dropped: int = 0
    rejected: int = 0
    query_messages: int = 0
    """Of the queries whose rows are written."""
    queries: int = 0
    wrong_answers: int = 0
    retried: int = 0


class Ledger:
    def __init__(self, method: str, members: Members, recorder: Recorder) -> None:
        self.phase = "build"
        self.totals = Totals()
        self.first_wrong: Query | None = None
        self.node_rows: dict[int, NodeRow] = {}
        """Of this phase."""
        self.last_rows: dict[int, NodeRow] = {}
        """Of the phase before."""
        self.ended: list[Query] = []
        self.holds_retried = False
        """A retry may end a query while its first attempt is still on its way, and that must be counted too."""
        self._held: deque[Query] = deque()
        self._method = method
        self._members = members
        self._recorder = recorder
        self._unwritten: dict[int, Query] = {}
        self._due = 0
        """How many of `ended` had ended when the current census began."""

    def open(self, request: Request, issued_s: float, is_checked: bool, traced: bool) -> Query:
        self.totals.queries += 1
        number = 2 * self.totals.queries + TRACED * traced
        query = self._unwritten[number] = Query(number, request, self.phase, issued_s, is_checked)
        return query

    def end(self, query: Query, result: Result, judgement: Judgement, ended_s: float) -> None:
        query.result, query.judgement, query.ended_s = result, judgement, ended_s
        if result.retries:
            self.totals.retried += 1
            query.censuses_to_wait += 1  # A retry may have overtaken messages that are still under way.
        if query.is_checked and not judgement.exact:
            self.totals.wrong_answers += 1
            self.first_wrong = self.first_wrong or query
        (self._held if result.retries and self.holds_retried else self.ended).append(query)

    def release(self, ended_by_s: float) -> None:
        """Let the next censuses close the held queries that had ended by then."""
        while self._held and self._held[0].ended_s <= ended_by_s:
            self.ended.append(self._held.popleft())

    def take(self, status: Status) -> None:
        counters, row, totals = status.counters, self._row_of(self._members[status.node]), self.totals
        row.sent += counters.sent
        row.received += counters.received
        row.upkeep_sent += counters.upkeep_sent
        row.upkeep_received += counters.upkeep_received
        row.dropped += counters.dropped
        row.rejected += counters.rejected
        totals.sent += counters.sent
        totals.received += counters.received
        totals.upkeep_sent += counters.upkeep_sent
        totals.dropped += counters.dropped
        totals.rejected += counters.rejected
        if row.pid is not None:
            row.cpu_s = round((row.cpu_s or 0) + counters.cpu_s, 6)
        if status.memory_mib is not None:
            row.memory_mib = round(status.memory_mib, 3)
        if status.load is not None:
            for name in status.load.__struct_fields__:
                setattr(row, name, getattr(status.load, name))
        for number, messages in counters.by_query.items():
            if query := self._unwritten.get(number):
                query.messages += messages
        for number, to, hops in counters.traced:
            if query := self._unwritten.get(number):
                query.edges.append((status.node, to, hops))

    def census_began(self) -> None:
        self._due = len(self.ended)

    def census_ended(self) -> None:
        for query in self.ended[: self._due]:
            query.censuses_to_wait -= 1
            if not query.censuses_to_wait:
                self._write(query, query.messages)
        self.ended = [query for query in self.ended if query.censuses_to_wait]
        self._due = 0

    def end_phase(self) -> None:
        """Write what is left. A query that no census has followed has no count of its messages."""
        self.release(math.inf)
        for query in self.ended:
            self._write(query, None)
        self.ended = []
        for member in self._members.values():
            if member.is_ready and not member.has_ended:
                self._row_of(member)
        for node, row in sorted(self.node_rows.items()):
            member = self._members[node]
            row.phase, row.labels = self.phase, member.profile.labels
            row.alive = not member.has_ended and member is not self._members.client  # It is no part of any mean.
            self._recorder.write("nodes", row)
        self.last_rows, self.node_rows = self.node_rows, {}

    def keep(self, member: Member) -> None:
        """Give a node that is about to go a row in this phase, even if it has not reported in it yet."""
        self._row_of(member)

    def _row_of(self, member: Member) -> NodeRow:
        if member.node not in self.node_rows:
            row = self.node_rows[member.node] = NodeRow(self._method, self.phase, member.node, member.pid, member.host)
            if last := self.last_rows.get(member.node):
                for name in (*Load.__struct_fields__, "memory_mib"):
                    setattr(row, name, getattr(last, name))
        return self.node_rows[member.node]

    def _write(self, query: Query, messages: int | None) -> None:
        del self._unwritten[query.number]
        self.totals.query_messages += messages or 0
        request, result, judgement = query.request, query.result, query.judgement
        assert result is not None and judgement is not None
        row = QueryRow(
            method=self._method,
            phase=query.phase,
            kind=request.kind,
            word=request.text,
            size=request.size,
            source=request.source,
            issued_s=round(query.issued_s, 6),
            ended_s=round(query.ended_s, 6),
            outcome=result.outcome,
            messages=messages,
            deliveries=judgement.deliveries,
            path_length=judgement.path_length,
            false_positives=judgement.false_positives,
            expected=judgement.expected,
            found=judgement.found,
            stale=judgement.stale,
            exact=judgement.exact if query.is_checked else None,
            retries=result.retries,
        )
        self._recorder.write("queries", msgspec.structs.asdict(row) | judgement.details if judgement.details else row)
