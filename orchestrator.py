"""Conducts one run: start the nodes, give them labels, run the workloads, inject churn, collect and check."""

from collections.abc import Callable

from emulator import interrupts
from emulator.errors import RunFailed, failures_as
from emulator.measure.fidelity import fidelity_warnings
from emulator.output.runfolder import Recorder
from emulator.progress import Progress, no_progress
from emulator.run.methods import Method
from emulator.run.network import Network
from emulator.run.phases import Phases
from emulator.run.plan import Plan
from emulator.run.steps import churning, joining, querying, settling

PATIENCE_S = 3.0
"""How long an interrupted run may take to reach a safe place."""

RunMethod = Callable[[Plan, Method, Recorder, Progress], None]


def run_method(plan: Plan, method: Method, recorder: Recorder, progress: Progress) -> None:
    with Network(plan, method, recorder) as network:
        phases = Phases(network, progress)
        build(phases)
        query_in_peace(phases)
        if plan.schedule.duration_s:
            churn(phases)
            recover(phases)
    progress(method.name, "done", 1, 1)


def conduct(plan: Plan, recorder: Recorder, progress: Progress = no_progress, run: RunMethod = run_method) -> None:
    """However the run ends, its nodes are gone afterwards and `recorder.info` says how it went.

    A run that is cut short raises `RunFailed` or `KeyboardInterrupt`, and nothing else.
    """
    info = recorder.info
    info.notes += plan.notes
    with interrupts.deferred():
        try:
            for method in plan.methods:
                with interrupts.deferred(PATIENCE_S), failures_as(RunFailed, f"The run of {method.name}"):
                    run(plan, method, recorder, progress)
            info.status = "complete"
        except KeyboardInterrupt as interrupt:
            info.status = "interrupted"
            if isinstance(interrupt, interrupts.Abort) or isinstance(interrupt.__context__, interrupts.Abort):
                info.warnings.append("The run was stopped in mid-step, so its last phase may be counted in part.")
            raise
        except RunFailed as error:
            info.status, info.error = "failed", str(error)
            raise
        finally:
            info.verdict = "invalid" if info.problems else "valid" if info.status == "complete" else "unknown"
            info.warnings += fidelity_warnings(info)
            recorder.close()


def build(phases: Phases) -> None:
    with phases.phase("build"):
        joining.start_nodes(phases)
        joining.link_nodes(phases)
        querying.prepare_workload(phases)
        settling.settle(phases)


def query_in_peace(phases: Phases) -> None:
    with phases.phase("steady"):
        querying.run_queries(phases)


def churn(phases: Phases) -> None:
    with phases.phase("churn"):
        churning.run_schedule(phases)


def recover(phases: Phases) -> None:
    with phases.phase("settled"):
        querying.prepare_workload(phases)
        settling.await_repair(phases)
        querying.run_queries(phases)
