"""Opens and closes the phases of a run: their times, their last census, and what they add to the verdict."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from emulator.errors import RunFailed
from emulator.interrupts import Abort
from emulator.measure import verdict
from emulator.output.records import MethodInfo, PhaseInfo
from emulator.progress import Progress, no_progress
from emulator.run.monitor import Monitor
from emulator.run.network import Network

LAST_CENSUS_S = 2.0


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
            method.protocol.workload, method.spec.settings.alphabet
        )
        self.current = PhaseInfo(0.0)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Every phase but `churn` must end with all links, entries and answers right."""
        network, ledger = self.network, self.network.ledger
        ledger.phase, ledger.first_wrong, before = name, None, replace(ledger.totals)
        phase = self.current = self.method_info.phases[name] = PhaseInfo(round(network.now, 6))
        self.monitor.begin_phase()
        network.recorder.save()
        try:
            yield
            phase.cpu_share = self.monitor.phase_cpu_share
            phase.duration_s = round(network.now - phase.started_s, 6)
            self.show("checking", 0, None)
            census = network.take_census(links=True, load=True, memory=True)
            while ledger.ended:
                network.take_census()
            self.monitor.note_lag(census)
            phase.wrong_links, phase.wrong_entries = census.wrong_links, census.wrong_entries
        except Abort:
            raise
        except (KeyboardInterrupt, RunFailed):
            self._salvage()
            raise
        finally:
            ledger.end_phase()
            phase.queries = ledger.totals.queries - before.queries
            phase.loop_lag_ms = self.monitor.worst_lag_ms if self.scenario.engine == "process" else None
            where, is_quiet = f"{network.method.name}, {name}", name != "churn"
            if is_quiet and not network.members.running():
                self.run_info.warnings.append(f"{where}: no node was left, so nothing was checked.")
            if is_quiet:
                phase.wrong_answers = ledger.totals.wrong_answers - before.wrong_answers
                self.run_info.problems += verdict.problems_of(where, phase, ledger.first_wrong)
            self.run_info.warnings += verdict.warnings_of(where, before, ledger.totals, is_quiet and self.is_lossless)
            self.run_info.warnings += (f"{where}: {warning}" for warning in network.workload.warnings())
        network.recorder.save()

    @property
    def is_lossless(self) -> bool:
        return not (self.scenario.network.loss or self.scenario.network.duplicates)

    def show(self, activity: str, done: float, total: float | None) -> None:
        self._progress(self.network.method.name, activity, done, total)

    def _salvage(self) -> None:
        """A run that is cut short gets one brief chance to collect the counters of its last queries."""
        network = self.network
        with suppress(RunFailed):
            network.open_queries.clear()
            network.censuses.current = None
            network.ledger.release(network.now)
            network.censuses.begin(load=True)
            network.wait(lambda: network.censuses.current is None, LAST_CENSUS_S)
