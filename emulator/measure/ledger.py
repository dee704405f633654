"""Adds up what the nodes' runtimes have counted, and writes each query's row once that is known.

Only the nodes that sent a query's messages know how many there were. So a row waits for the censuses that follow the
query's end, and for its grace period, and no longer: the records of a long run are never all in memory.
"""

import math
from dataclasses import dataclass

import msgspec

from emulator.measure.node_rows import NodeRows
from emulator.measure.queries import Query
from emulator.measure.recall import StrictRecall
from emulator.measure.routes import messages_of
from emulator.output.records import NodeRow, QueryRow
from emulator.output.runfolder import Recorder
from emulator.workloads.base import Judgement, Request, Workload
from node.control import TRACED, Status
from topologies.common.protocol import Result

SHORTEST_PATIENCE_S = 5.0


@dataclass
class Totals:
    """Sums over all nodes, and over the whole life of the network."""

    sent: int = 0
    received: int = 0
    turned_away: int = 0
    upkeep_sent: int = 0
    dropped: int = 0
    rejected: int = 0
    overflow: int = 0
    swamped: int = 0
    """Reports of nodes that had had no idle moment since their last."""
    query_messages: int = 0
    """Of the queries whose counts are closed."""
    queries: int = 0
    wrong_answers: int = 0
    false_claims: int = 0
    retried: int = 0
    undercounted: int = 0
    """Queries with a path that is longer than all their query messages together."""


class Ledger:
    """The books of one network."""

    def __init__(self, method: str, workload: Workload, recorder: Recorder) -> None:
        self.phase = "build"
        self.totals = Totals()
        self.nodes = NodeRows(method, workload.members)
        self.first_wrong: Query | None = None
        self.first_false_claim: str | None = None
        self.ended: list[Query] = []
        """The queries that have ended, and whose messages are still being counted."""
        self.must_balance = False
        """No message is lost now, so a query's count stays open until all that it has sent has arrived."""
        self.expects_disturbance = False
        """Nodes may yet come and go, so a row has to wait out its grace period."""
        scenario = workload.scenario
        self._method = method
        self._workload = workload
        self._recorder = recorder
        self._recall = StrictRecall(workload, scenario.grace_s)
        self._patience_s = max(SHORTEST_PATIENCE_S, scenario.queries.timeout_s)
        self._to_trace = frozenset(scenario.queries.trace)
        self._counting: dict[int, Query] = {}
        self._ended_before_census = 0

    @property
    def last_rows(self) -> dict[int, NodeRow]:
        """The nodes' rows of the phase before."""
        return self.nodes.last

    @property
    def oldest_query(self) -> int:
        """The lowest number that a query whose count is open has, or will have."""
        return next(iter(self._counting), 2 * self.totals.queries + 2)

    def open(self, request: Request, issued_s: float, is_checked: bool, traced: bool) -> Query:
        self.totals.queries += 1
        traced = traced or self.totals.queries in self._to_trace
        number, matching = 2 * self.totals.queries + TRACED * traced, self._workload.matching(request)
        query = self._counting[number] = Query(number, request, self.phase, issued_s, is_checked, matching)
        return query

    def end(self, query: Query, result: Result, judgement: Judgement, ended_s: float) -> None:
        query.result, query.judgement, query.ended_s = result, judgement, ended_s
        self.totals.retried += result.retries > 0
        if query.is_checked and not judgement.exact:
            self.totals.wrong_answers += 1
            self.first_wrong = self.first_wrong or query
        self.ended.append(query)

    def take(self, status: Status) -> None:
        node, counters, totals, counting = status.node, status.counters, self.totals, self._counting
        self.nodes.take(status)
        totals.sent += counters.sent
        totals.received += counters.received
        totals.turned_away += counters.turned_away
        totals.upkeep_sent += counters.upkeep_sent
        totals.dropped += counters.dropped
        totals.rejected += counters.rejected
        if counters.usage:
            totals.overflow += counters.usage.overflow
            totals.swamped += counters.usage.was_never_idle
        for number, tally in counters.by_query.items():
            if query := counting.get(number):
                query.take(node, tally)
                if counters.usage and tally.received:
                    self.nodes.blame(node, query.request.text, tally.received)
        for sent in counters.traced:
            if query := counting.get(sent.query):
                query.sent.append((node, sent))
        for handled in counters.traced_handled:
            if query := counting.get(handled.query):
                query.handled.append((node, handled))

    def census_began(self) -> None:
        self._ended_before_census = len(self.ended)

    def census_ended(self, now: float) -> None:
        seen, later = self.ended[: self._ended_before_census], self.ended[self._ended_before_census :]
        self.ended, self._ended_before_census = [], 0
        for query in seen:
            query.counted_s = now
            if self._is_counted(query, now):
                self._close(query, is_counted=True)
            else:
                self.ended.append(query)
        self.ended += later
        self._write_ripe(now)

    def end_phase(self) -> None:
        """Write what is left. A query that no census has followed has no count of its messages."""
        for query in self.ended:
            self._close(query, is_counted=query.arrived_before is not None)
        self.ended = []
        self._write_ripe(-math.inf)
        for row in self.nodes.end_phase(self.phase):
            self._recorder.write("nodes", row)

    def _is_counted(self, query: Query, now: float) -> bool:
        """A query may end while some of its messages are still on their way, as when a retry overtakes them.

        A census is no snapshot, so it takes two to know that none is left: what the first found to have arrived must be
        all that the second finds to have been sent (Mattern's four counters).
        """
        assert query.result is not None
        arrived_before, query.arrived_before = query.arrived_before, query.arrived
        if arrived_before != query.arrived:
            query.moved_s = now
        if self.must_balance:
            return arrived_before == query.messages or now > query.moved_s + self._patience_s
        return arrived_before is not None or not query.result.retries

    def _close(self, query: Query, is_counted: bool) -> None:
        del self._counting[query.number]
        request, result, judgement = query.request, query.result, query.judgement
        assert result is not None and judgement is not None
        if is_counted:
            self.totals.query_messages += query.messages
            if claim := query.false_claim(self._workload.members):
                self.totals.false_claims += 1
                self.first_false_claim = self.first_false_claim or claim
            if self.must_balance and not result.retries:
                self.totals.undercounted += any(hops > query.messages for _, hops in judgement.deliveries)
        query.distances = {}
        for message in messages_of(query, self._method) if query.serial in self._to_trace else ():
            self._recorder.write("messages", message)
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
            messages=query.messages if is_counted else None,
            deliveries=judgement.deliveries,
            path_length=judgement.path_length,
            false_positives=judgement.false_positives,
            expected=judgement.expected,
            found=judgement.found,
            stale=judgement.stale,
            exact=judgement.exact if query.is_checked else None,
            retries=result.retries,
            number=query.serial,
            all_messages=query.all_messages if is_counted else None,
            all_bytes=query.all_bytes if is_counted else None,
        )
        self._recall.add(query, row)

    def _write_ripe(self, now: float) -> None:
        for query, row in self._recall.ripe(now if self.expects_disturbance else math.inf):
            if query is not self.first_wrong:
                query.matching = None  # Whoever holds on to many queries need not hold these too.
            details = query.judgement.details if query.judgement else None
            self._recorder.write("queries", details | msgspec.structs.asdict(row) if details else row)
