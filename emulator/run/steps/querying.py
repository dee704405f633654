"""Runs the queries of a quiet phase, and sees that all their messages are accounted for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from emulator.measure import verdict
from emulator.measure.queries import Query
from emulator.measure.routes import route_of, worth_drawing
from emulator.run.phases import Phases
from emulator.workloads.base import Request
from node.control import TRACED

MAX_UNWRITTEN_QUERIES = 5000
TRACED_QUERIES = 20
FIRST_WAIT_S = 0.02


def prepare_workload(phases: Phases) -> None:
    phase = phases.network.ledger.phase
    for batch in phases.network.workload.preparation(phase, phases.network.plan.rng(f"{phase} preparation")):
        for _ in _run_batch(phases, batch):
            phases.show("preparing", 0, None)


def issue_queries(phases: Phases) -> list[Query]:
    """The workload of a quiet phase, with `queries.concurrency` in flight. Returns those that were traced."""
    network, totals = phases.network, phases.network.ledger.totals
    queries_before, expected, traced = totals.queries, network.workload.quiet_count, list[Query]()
    to_trace_in_all = TRACED_QUERIES if network.ledger.phase == "steady" else 0
    for batch in network.workload.quiet_batches(network.plan.rng(f"{network.ledger.phase} queries")):
        for query in _run_batch(phases, batch, to_trace_in_all - len(traced)):
            phases.show("querying", totals.queries - queries_before, expected)
            if query.number & TRACED and len(traced) < to_trace_in_all:
                traced.append(query)
    return traced


def run_queries(phases: Phases) -> None:
    """Issue them, and see that every message of theirs is accounted for."""
    network = phases.network
    with counting(phases, phases.is_lossless) as problems:
        traced = issue_queries(phases)
    phases.run_info.problems += problems
    if traced:
        network.recorder.write(
            "routes", route_of(max(traced, key=worth_drawing), network.method.name, network.workload)
        )


@contextmanager
def counting(phases: Phases, must_balance: bool) -> Iterator[list[str]]:
    """Afterwards, each query that has ended has its `messages`, and the list says what does not add up."""
    network, ledger, problems = phases.network, phases.network.ledger, list[str]()
    before, ledger.must_balance, wait_s = replace(ledger.totals), must_balance, FIRST_WAIT_S
    yield problems
    while ledger.ended:
        phases.monitor.note_lag(network.take_census())
        if must_balance and any(query.arrived != query.messages for query in ledger.ended):
            network.sleep(wait_s)
            wait_s = min(2 * wait_s, phases.monitor.period_s)
    ledger.must_balance = False
    if must_balance:
        problems += verdict.imbalance(f"{network.method.name}, {ledger.phase}", before, ledger.totals)


def _run_batch(phases: Phases, batch: Iterable[Request], to_trace: int = 0) -> Iterator[Query]:
    """Yields each query as it is issued, and ends when all have."""
    network, monitor, concurrency = phases.network, phases.monitor, phases.scenario.queries.concurrency
    most_unwritten = max(MAX_UNWRITTEN_QUERIES, phases.scenario.nodes)
    census = None
    for place, request in enumerate(batch if network.members.running() else ()):
        yield network.issue(request, checked=True, traced=place < to_trace)
        while len(network.open_queries) >= concurrency:
            network.listen(network.now + 1)
        is_due = network.now >= monitor.due_s + monitor.period_s or len(network.ledger.ended) >= most_unwritten
        if is_due and network.censuses.current is None:
            if census is not None:
                monitor.note_lag(census)
            census, monitor.due_s = network.censuses.begin(), network.now + monitor.period_s
    network.wait(lambda: not network.open_queries)
    if census is not None:
        monitor.note_lag(census)
