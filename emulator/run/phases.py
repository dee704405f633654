"""Opens and closes the phases of a run: their times, their last census, and what they add to the verdict."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from time import monotonic

from emulator.interrupts import Abort
from emulator.measure import verdict
from emulator.measure.ledger import Totals
from emulator.output.graphs import graphml
from emulator.output.logs import file_stem
from emulator.output.records import MethodInfo, PhaseInfo
from emulator.progress import Progress, no_progress
from emulator.run.monitor import Monitor
from emulator.run.network import Network
from emulator.workloads.base import workload_name

LAST_CENSUS_S, LAST_CENSUS_WALL_S = 2.0, 0.5
SHOWN_DILATION = 1.05


class Phases:
    """One network's way through a run. The functions in `steps/` take it and do the work of each phase."""

    def __init__(self, network: Network, progress: Progress = no_progress) -> None:
        self.network = network
        self.scenario = network.plan.scenario
        self._progress = progress
        self.monitor = Monitor(network)
        self.run_info = network.recorder.info
        method = network.method
        self.method_info = self.run_info.methods[method.name] = MethodInfo(
            workload_name(method.protocol), method.spec.settings.alphabet, faults=self.monitor.repairs.faults
        )
        self.current = PhaseInfo(0.0)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Every phase but `churn` must end with all links, entries and answers right."""
        network, ledger = self.network, self.network.ledger
        ledger.phase, ledger.first_wrong, ledger.first_false_claim = name, None, None
        before, lost_before = replace(ledger.totals), network.workload.lost_writes
        phase = self.current = self.method_info.phases[name] = PhaseInfo(round(network.now, 6))
        self.monitor.begin_phase()
        network.recorder.save()
        try:
            yield
            self.monitor.end_phase(phase)
            self._check(name)
        except Abort:
            ledger.expects_disturbance = False
            raise
        except BaseException:
            self._salvage()
            raise
        finally:
            ledger.end_phase()
            if (lost := network.workload.lost_writes) is not None:
                phase.lost_writes = lost - (lost_before or 0)
            self._judge(name, before)
        network.recorder.save()

    @property
    def is_lossless(self) -> bool:
        return not (self.scenario.network.loss or self.scenario.network.duplicates)

    def show(self, activity: str, done: float, total: float | None) -> None:
        if (dilation := self.network.engine.dilation or 1) >= SHOWN_DILATION:
            activity += f"{',' if ':' in activity else ':'} clock {dilation:.1f}x slower"
        self._progress(self.network.method.name, activity, done, total)

    def _check(self, name: str) -> None:
        network, phase, is_quiet = self.network, self.current, name != "churn"
        self.show("checking", 0, None)
        census = network.take_census(links=True, load=True, memory=True, replicas=is_quiet, keep=self.scenario.graphs)
        while network.ledger.ended:
            network.take_census()
        self.monitor.note_lag(census)
        phase.wrong_links, phase.wrong_entries = census.wrong_links, census.wrong_entries
        if census.statuses is not None and census.ideal is not None:
            file = f"graphs/{file_stem(network.method.name)}-{name}.graphml"
            network.recorder.append(file, graphml(census.statuses, census.ideal, network.members))
        if is_quiet:
            phase.wrong_replicas = census.replicas.count
            self.run_info.problems += verdict.wrong_state(f"{network.method.name}, {name}", census)

    def _judge(self, name: str, before: Totals) -> None:
        """Add to the run's problems and warnings what this phase's queries and messages give cause for."""
        network, phase, info = self.network, self.current, self.run_info
        ledger, where, is_quiet = network.ledger, f"{network.method.name}, {name}", name != "churn"
        phase.queries = ledger.totals.queries - before.queries
        phase.loop_lag_ms = self.monitor.worst_lag_ms if self.scenario.engine == "process" else None
        if is_quiet:
            if not network.members.running():
                info.warnings.append(f"{where}: no node was left, so nothing was checked.")
            phase.wrong_answers = ledger.totals.wrong_answers - before.wrong_answers
            info.problems += verdict.wrong_answers(where, phase, ledger.first_wrong)
        claims = ledger.totals.false_claims - before.false_claims
        verdict.judge_claims(where, claims, ledger.first_false_claim, phase.queries, is_quiet, info)
        info.problems += (f"{where}: {problem}" for problem in network.workload.problems())
        info.warnings += verdict.warnings_of(where, before, ledger.totals, is_quiet and self.is_lossless)
        info.warnings += (f"{where}: {warning}" for warning in network.workload.warnings())

    def _salvage(self) -> None:
        """A run that is cut short gets one brief chance to collect the counters of its last queries."""
        network, ledger = self.network, self.network.ledger
        ledger.expects_disturbance = ledger.must_balance = False
        until_s = network.now + LAST_CENSUS_S
        deadline = monotonic() + (LAST_CENSUS_WALL_S if self.scenario.engine == "process" else math.inf)
        with suppress(Exception, SystemExit):
            network.open_queries.clear()
            network.censuses.current = None
            network.censuses.begin(load=True)
            while network.censuses.current and network.now < until_s and monotonic() < deadline:
                network.listen(network.now + 0.01)
