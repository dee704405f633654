"""The steps that a run is made of, and the books that are closed at the end of each phase."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from emulator.errors import RunFailed
from emulator.interrupts import Abort
from emulator.measure import verdict
from emulator.measure.census import Census
from emulator.measure.ledger import Query, Totals
from emulator.output.records import MethodInfo, PhaseInfo
from emulator.run.faults import FaultInjector
from emulator.run.monitor import Monitor
from emulator.run.network import Network
from emulator.run.routes import route_of, worth_drawing
from emulator.workloads.base import Request
from node.control import TRACED

Progress = Callable[[str, str, float, float | None], None]
"""Called with the method, what it is doing, how far it has come, and how far it has to go if that is known."""

MAX_UNWRITTEN_QUERIES = 5000
PRELOADS_IN_FLIGHT = 256
TRACED_QUERIES = 20
LAST_CENSUS_S = 2.0
FIRST_WAIT_S, SHORTEST_PATIENCE_S = 0.02, 5.0


def no_progress(method: str, activity: str, done: float, total: float | None) -> None:
    pass


class Phases:
    def __init__(self, network: Network, progress: Progress = no_progress) -> None:
        self.network = network
        self._scenario = network.plan.scenario
        self._progress = progress
        self._monitor = Monitor(network)
        self._run = network.recorder.info
        method = network.method
        self._info = self._run.methods[method.name] = MethodInfo(
            method.protocol.workload, method.spec.settings.alphabet
        )
        self._phase = PhaseInfo(0.0)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Every phase but `churn` must end with all links, entries and answers right."""
        network, ledger = self.network, self.network.ledger
        ledger.phase, ledger.first_wrong, before = name, None, replace(ledger.totals)
        phase = self._phase = self._info.phases[name] = PhaseInfo(round(network.now, 6))
        self._monitor.begin_phase()
        network.recorder.save()
        try:
            yield
            phase.cpu_share = self._monitor.phase_cpu_share
            phase.duration_s = round(network.now - phase.started_s, 6)
            self._show("checking", 0, None)
            census = network.take_census(links=True, load=True, memory=True)
            while ledger.ended:
                network.take_census()
            self._monitor.note_lag(census)
            phase.wrong_links, phase.wrong_entries = census.wrong_links, census.wrong_entries
        except Abort:
            raise
        except (KeyboardInterrupt, RunFailed):
            self._salvage()
            raise
        finally:
            ledger.end_phase()
            phase.queries = ledger.totals.queries - before.queries
            phase.loop_lag_ms = self._monitor.worst_lag_ms if self._scenario.engine == "process" else None
            where, is_quiet = f"{network.method.name}, {name}", name != "churn"
            if is_quiet and not network.members.running():
                self._run.warnings.append(f"{where}: no node was left, so nothing was checked.")
            if is_quiet:
                phase.wrong_answers = ledger.totals.wrong_answers - before.wrong_answers
                self._run.problems += verdict.problems_of(where, phase, ledger.first_wrong)
            self._run.warnings += verdict.warnings_of(where, before, ledger.totals, is_quiet and self._is_lossless)
            self._run.warnings += (f"{where}: {warning}" for warning in network.workload.warnings())
        network.recorder.save()

    def start_nodes(self) -> None:
        network, nodes = self.network, self._scenario.nodes
        for node in range(nodes):
            network.start(network.profile(node))
        while network.starting:
            self._show("starting nodes", nodes - len(network.starting), nodes)
            network.listen(network.now + 1)

    def link_nodes(self) -> None:
        """Have the nodes join, several at a time, or preload them."""
        network, nodes, upkeep = self.network, self._scenario.nodes, self._scenario.upkeep
        preloads = self._scenario.bootstrap == "preload"
        for node in range(nodes):
            # The first few come one by one, as everybody else would have the founder for a contact.
            at_once = PRELOADS_IN_FLIGHT if preloads else min(upkeep.concurrent_joins, 1 + node // 2)
            self._await_joins(at_most=at_once - 1)
            self._show("preloading" if preloads else "joining", node - len(network.joining), nodes)
            (network.preload if preloads else network.join)(node)
        self._await_joins(at_most=0)

    def prepare_workload(self) -> None:
        phase = self.network.ledger.phase
        for batch in self.network.workload.preparation(phase, self.network.plan.rng(f"{phase} preparation")):
            for _ in self._run_batch(batch):
                self._show("preparing", 0, None)

    def settle(self) -> bool:
        """Wait until the network has put itself right. False if it has not in `upkeep.settle_timeout_s`."""
        network, period_s = self.network, self._monitor.period_s
        deadline_s, wait_s = network.now + self._scenario.upkeep.settle_timeout_s, period_s / 4
        self._show("checking", 0, None)
        while not (is_right := self._is_right(self._monitor.note_lag)) and network.now < deadline_s:
            wait_s = min(2 * wait_s, period_s)
            network.sleep(wait_s)
        return is_right

    def await_repair(self) -> None:
        """Settle, with samples for the figures and the times to repair.

        When all is right, nodes may still be waiting on the dead and would have queries asked again. So it must
        be right once more, a failure timeout later.
        """
        network, monitor, upkeep = self.network, self._monitor, self._scenario.upkeep
        deadline_s, was_right = network.now + upkeep.settle_timeout_s, False
        while True:
            is_right = self._is_right(monitor.record)
            self._info.links_repaired_s, self._info.entries_repaired_s = monitor.repair_times_s
            if (is_right and was_right) or network.now >= deadline_s:
                return
            was_right = is_right
            network.sleep(upkeep.failure_timeout_s if is_right else monitor.period_s)

    def issue_queries(self) -> list[Query]:
        """The workload of a quiet phase, with `queries.concurrency` in flight. Returns those that were traced."""
        network, totals = self.network, self.network.ledger.totals
        queries_before, expected, traced = totals.queries, network.workload.quiet_count, list[Query]()
        for batch in network.workload.quiet_batches(network.plan.rng(f"{network.ledger.phase} queries")):
            to_trace = TRACED_QUERIES - len(traced) if network.ledger.phase == "steady" else 0
            for query in self._run_batch(batch, to_trace):
                self._show("querying", totals.queries - queries_before, expected)
                if query.number & TRACED:
                    traced.append(query)
        return traced

    def run_queries(self) -> None:
        """Issue them, and see that every message of theirs is accounted for."""
        network = self.network
        with self.counting(self._is_lossless) as problems:
            traced = self.issue_queries()
        self._run.problems += problems
        if traced:
            network.recorder.write("routes", route_of(max(traced, key=worth_drawing), network))

    @contextmanager
    def counting(self, must_balance: bool) -> Iterator[list[str]]:
        """Afterwards, each query that has ended has its `messages`, and the list says what does not add up."""
        network, ledger, problems = self.network, self.network.ledger, list[str]()
        before, ledger.holds_retried = replace(ledger.totals), must_balance
        yield problems
        if must_balance:
            self._await_stragglers(before)
        ledger.holds_retried = False
        ledger.release(network.now)
        while ledger.ended:
            self._monitor.note_lag(network.take_census())
        if must_balance:
            problems += verdict.imbalance(f"{network.method.name}, {ledger.phase}", before, ledger.totals)

    def run_schedule(self) -> None:
        """Churn, faults and queries, each at its time whatever has become of the earlier ones."""
        network, schedule = self.network, self.network.plan.schedule
        injector, began_s, lateness_s = FaultInjector(network), network.now, 0.0
        for step in schedule:
            self._monitor_until(began_s + step.at_s)
            lateness_s = max(lateness_s, network.now - began_s - step.at_s)
            self._show("churn", step.at_s, schedule.duration_s)
            injector.carry_out(step)
        self._monitor_until(began_s + schedule.duration_s)
        while network.open_queries:
            self._monitor.tick()
            network.listen(self._monitor.due_s)
        self._monitor.finish()
        self._phase.lateness_ms = round(1000 * lateness_s, 1)

    @property
    def _is_lossless(self) -> bool:
        return not (self._scenario.network.loss or self._scenario.network.duplicates)

    def _show(self, activity: str, done: float, total: float | None) -> None:
        self._progress(self.network.method.name, activity, done, total)

    def _is_right(self, note: Callable[[Census], None]) -> bool:
        census = self.network.take_census(links=True)
        note(census)
        self._show(f"settling: {census.wrong_links:,} links, {census.wrong_entries:,} entries wrong", 0, None)
        return census.is_right and not self.network.joining

    def _await_stragglers(self, before: Totals) -> None:
        """Until every query message that was sent has been received, or none has moved for a query's timeout."""
        network, totals = self.network, self.network.ledger.totals
        patience_s = max(SHORTEST_PATIENCE_S, self._scenario.queries.timeout_s)
        moved_s, wait_s = network.now, FIRST_WAIT_S
        while network.now < moved_s + patience_s:
            received = totals.received
            self._monitor.note_lag(network.take_census())
            if totals.sent - before.sent == totals.received - before.received:
                return
            if totals.received != received:
                moved_s = network.now
            network.sleep(wait_s)
            wait_s = min(2 * wait_s, self._monitor.period_s)

    def _await_joins(self, at_most: int) -> None:
        network, timeout_s = self.network, self._scenario.upkeep.settle_timeout_s
        while (joining := len(network.joining)) > at_most:
            if not network.wait(lambda: len(network.joining) < joining, timeout_s):
                raise RunFailed(
                    f"Node {min(network.joining)} of {network.method.name} has not joined in {timeout_s:g} s "
                    "(upkeep.settle_timeout_s)."
                )

    def _run_batch(self, batch: Iterable[Request], to_trace: int = 0) -> Iterator[Query]:
        """Yields each query as it is issued, and ends when all have."""
        network, monitor, concurrency = self.network, self._monitor, self._scenario.queries.concurrency
        most_unwritten = max(MAX_UNWRITTEN_QUERIES, self._scenario.nodes)
        census = None
        for place, request in enumerate(batch if network.members.running() else ()):
            yield network.issue(request, checked=True, traced=place < to_trace)
            while len(network.open_queries) >= concurrency:
                network.listen(network.now + 1)
            is_due = network.now >= monitor.due_s + monitor.period_s or len(network.ledger.ended) >= most_unwritten
            if is_due and network.census is None:
                if census is not None:
                    monitor.note_lag(census)
                network.ledger.release(network.now - self._scenario.queries.timeout_s)
                census, monitor.due_s = network.begin_census(), network.now + monitor.period_s
        network.wait(lambda: not network.open_queries)
        if census is not None:
            monitor.note_lag(census)

    def _monitor_until(self, until_s: float) -> None:
        network, monitor = self.network, self._monitor
        while True:
            monitor.tick()
            network.listen(min(until_s, monitor.due_s))
            if network.now >= until_s:
                return

    def _salvage(self) -> None:
        """A run that is cut short gets one brief chance to collect the counters of its last queries."""
        network = self.network
        with suppress(RunFailed):
            network.open_queries.clear()
            network.census = None
            network.ledger.release(network.now)
            network.begin_census(load=True)
            network.wait(lambda: network.census is None, LAST_CENSUS_S)
