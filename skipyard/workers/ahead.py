"""Gives the methods of one run on `sim` a core each.

The methods still take their turns in the orchestrator, and workers meanwhile run the next few ahead. `sim` is
deterministic, so a worker's records are those that the orchestrator would have written. If a worker fails, the
orchestrator runs that method itself, and so ends the run just as it would have alone.
"""

from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from emulator import interrupts
from emulator.config.scenario_file import load_scenario
from emulator.errors import RunFailed
from emulator.output.runfolder import Recorder, Spool
from emulator.progress import Progress, no_progress
from emulator.run.methods import Method
from emulator.run.plan import Plan
from orchestrator import run_method
from skipyard.workers.pool import CHECK_PERIOD_S, Worker, stop_workers
from skipyard.workers.sharing import share_machine

MIN_NODES = 100
"""A smaller network is done before a worker has started."""


def cores_for(plan: Plan) -> int:
    """A user's code gets one, as it may keep state from method to method, or print."""
    scenario = plan.scenario
    if scenario.engine != "sim" or scenario.nodes < MIN_NODES or any(m.spec.has_users_code for m in plan.methods):
        return 1
    return share_machine([scenario] * len(plan.methods), None).workers


class RunAhead:
    """Its `run_method` stands in for the orchestrator's. Of every `cores` methods, workers take all but the first."""

    def __init__(self, folder: Path, cores: int) -> None:
        self._scenario_file = folder / "scenario.toml"
        """It names the folder's own copies of the inputs, whereas an original may have been a pipe."""
        self._cores = cores
        self._ahead: dict[int, tuple[Worker, Connection]] = {}
        """By the place of the method."""

    def run_method(self, plan: Plan, method: Method, recorder: Recorder, progress: Progress) -> None:
        place = plan.methods.index(method)
        try:
            for later in range(place + 1, min(place + self._cores, len(plan.methods))):
                if later % self._cores and later not in self._ahead:
                    self._begin(later)
            if place in self._ahead and (spool := self._collect(place, method.name, progress)):
                spool.pour_into(recorder)
                progress(method.name, "done", 1, 1)
            else:
                run_method(plan, method, recorder, progress)
        except BaseException:
            stop_workers(worker for worker, _ in self._ahead.values())
            raise

    def _begin(self, place: int) -> None:
        worker = Worker()
        with suppress(RunFailed):
            self._ahead[place] = worker, worker.begin(_spool_method, (self._scenario_file, place))

    def _collect(self, place: int, name: str, progress: Progress) -> Spool | None:
        (worker, connection), spool = self._ahead[place], None
        while not connection.poll(CHECK_PERIOD_S):
            interrupts.check()
            progress(name, "running on another core", 0, None)
        with suppress(EOFError, OSError), connection:
            spool, _ = connection.recv()
        stop_workers([worker])
        return spool


def _spool_method(job: tuple[Path, int]) -> Spool:
    scenario_file, place = job
    plan = Plan(load_scenario(scenario_file))
    spool = Spool(plan.scenario)
    run_method(plan, plan.methods[place], spool, no_progress)
    return spool
