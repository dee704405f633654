"""Carries out the runs of a campaign that are not finished yet.

Nothing starts until every one of them is known to be sound. A run that fails does not stop the others.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from emulator.config.scenario import Scenario
from emulator.engines import machine
from emulator.errors import BadInput, RunFailed
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from emulator.run.schedule import Schedule
from skipyard.campaign import folder as campaign_folder
from skipyard.campaign.file import Campaign, PlannedRun, at_point
from skipyard.campaign.job import Ending, Job, carry_out
from skipyard.pool import run_jobs

if TYPE_CHECKING:
    import pandas as pd

WORKER_MIB = 400
"""An interpreter with pandas, the word lists and one run's records, before its first node."""


@contextmanager
def begin(campaign: Campaign, folder: Path, progress: Progress = no_progress) -> Iterator[list[Job]]:
    """Hold the folder, and give the runs that are still to do. A refused campaign leaves the folder as it was."""
    inputs, is_new = campaign_folder.input_digests(campaign.scenarios), not campaign_folder.has_begun(folder)
    if is_new:
        _validate(campaign.runs, progress)
    with campaign_folder.hold(folder, campaign, inputs):
        pending = [run for run in campaign.runs if not campaign_folder.is_finished(folder, run)]
        if not is_new:
            _validate(pending, progress)
        for run in pending:
            campaign_folder.set_aside(folder, run)
        yield [Job(folder, run, inputs) for run in pending]


def run_pending(jobs: Sequence[Job], on_end: Callable[[Job, Ending], object], progress: Progress = no_progress) -> None:
    """A `process` run has the machine to itself, as anything beside it would show in its timings."""
    with closing(_simulate([job for job in jobs if job.run.scenario.engine == "sim"])) as endings:
        for job, ending in endings:
            on_end(job, ending)
    for job in jobs:
        if job.run.scenario.engine != "sim":
            on_end(job, carry_out(job, progress))


def _simulate(jobs: Sequence[Job]) -> Generator[tuple[Job, Ending], None, None]:
    """Run these, and yield each as it ends."""
    if any(job.run.scenario.cluster for job in jobs):
        from skipyard.campaign.cluster import simulate_on_cluster  # needs Dask

        yield from simulate_on_cluster(jobs)
    jobs = [job for job in jobs if job.run.scenario.cluster is None]
    largest_mib = max((_memory_mib(job.run.scenario) for job in jobs), default=WORKER_MIB)
    yield from run_jobs(carry_out, jobs, workers=min(machine.cores(), int(machine.free_memory_mib() // largest_mib)))


def write_reports(campaign: Campaign, folder: Path) -> "pd.DataFrame":
    """The campaign's, and that of any run that was killed just as it finished. Returns the summary."""
    from analysis.campaign import write_campaign_report  # pandas and seaborn take seconds to load
    from analysis.report import write_report
    from analysis.run import BadRunFolder

    try:
        for run in campaign.runs:
            page = folder / run.folder / "report.html"
            if campaign_folder.is_finished(folder, run) and not (page.exists() and page.stat().st_size):
                with suppress(BadRunFolder):  # The campaign's report names such a run.
                    write_report(page.parent, figures=False)
        return write_campaign_report(folder)
    except OSError as error:
        raise RunFailed(f"Cannot write the report to {folder}: {error.strerror}.") from None


def _validate(runs: Sequence[PlannedRun], progress: Progress) -> None:
    """Each repeat too: its seed decides how many nodes arrive, and so how many labels it needs."""
    for done, run in enumerate(runs):
        progress("campaign", "checking every run", done, len(runs))
        try:
            Plan(replace(run.scenario, cluster=None) if run.scenario.engine == "sim" else run.scenario)
        except BadInput as error:
            raise at_point(run.point, error) from None


def _memory_mib(scenario: Scenario) -> float:
    nodes = Schedule(scenario).most_at_once
    return WORKER_MIB + nodes * machine.node_mib("sim", nodes, scenario.labels.per_node, scenario.network.connections)
