"""Carries out the runs of a campaign that are not finished yet, and reports on all of them.

Nothing starts until every one of them is known to be sound. A run that fails does not stop the others. However the
campaign ends, what has finished is reported.
"""

import shutil
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from emulator import interrupts
from emulator.errors import BadInput, RunFailed, failures_as
from emulator.output.runfolder import reserved_room
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from skipyard.campaign import folder as campaign_folder
from skipyard.campaign.file import Campaign, PlannedRun, at_point
from skipyard.campaign.growth import grown
from skipyard.campaign.inputs import input_digests
from skipyard.campaign.job import Ending, Job, carry_out, lost
from skipyard.campaign.record import read_record, write_record
from skipyard.workers.pool import run_jobs
from skipyard.workers.sharing import share_machine

if TYPE_CHECKING:
    from analysis.campaign.results import Results

FULL_DISK_BYTES = 2**20

Tell = Callable[[str, bool], object]
"""Takes a line for the user, and whether it is bad news."""


def tell_nobody(line: str, is_bad: bool) -> None:
    pass


def conduct_campaign(
    campaign: Campaign,
    folder: Path,
    at_once: int | None = None,
    figures: bool = True,
    progress: Progress = no_progress,
    tell: Tell = tell_nobody,
) -> "Results":
    """What the command and the API both do. A campaign that is cut short gets a report too, and then raises."""
    # SIGTERM would end a user's script at once. Only the wait for a cluster has no safe place to put it off to.
    signals = nullcontext() if any(scenario.cluster for scenario in campaign.scenarios) else interrupts.deferred()
    with begin(campaign, folder, progress, tell) as jobs, signals:
        total = len(campaign.runs)
        ended, done, work = total - len(jobs), 0, sum(map(_weight, jobs))
        size = f"Points: {len(campaign.scenarios)}. Repeats: {campaign.repeats}."
        tell(f"{size} Runs finished: {ended} of {total}.", False)

        def on_end(job: Job, ending: Ending) -> None:
            nonlocal ended, done
            ended, done = ended + 1, done + _weight(job)
            tell(f"{ended}/{total} {job.run.folder}: {ending.state}. {ending.why}".rstrip(), ending.state != "valid")
            progress("campaign", "running", done, work)
            if ending.state == "failed" and shutil.disk_usage(folder).free < FULL_DISK_BYTES:
                raise RunFailed(f"The disk that holds {folder} is full.")

        try:
            progress("campaign", "running", 0, work)
            with reserved_room(folder):
                run_pending(jobs, on_end, progress, at_once, tell)
        except (KeyboardInterrupt, RunFailed, BadInput):
            progress("campaign", "reporting what has finished", 0, None)
            with suppress(RunFailed), interrupts.deferred():  # The first cause is the one to tell.
                write_reports(folder, figures=False)
            raise
        progress("campaign", "drawing", 0, None)
        with interrupts.deferred():
            results = write_reports(folder, figures)
    progress("campaign", "done", 1, 1)
    return results


@contextmanager
def begin(
    campaign: Campaign, folder: Path, progress: Progress = no_progress, tell: Tell = tell_nobody
) -> Iterator[list[Job]]:
    """Hold the folder, and give the runs that are still to do. A refused campaign leaves the folder as it was."""
    with campaign_folder.writing_to(folder):
        is_new = not campaign_folder.has_begun(folder)
    if is_new:
        input_digests(campaign.scenarios)  # Refuses a pipe before a plan would drain it.
        _validate(campaign.runs, progress)
    with campaign_folder.hold(folder):
        with campaign_folder.writing_to(folder):
            if record := read_record(folder):
                campaign, notes = grown(campaign, folder, record)
                for note in notes:
                    tell(note, False)
            inputs = input_digests(campaign.scenarios)
            pending = [run for run in campaign.runs if not campaign_folder.is_finished(folder, run)]
            if not is_new:
                _validate(pending, progress)
            write_record(folder, campaign, inputs, record)
        for run in pending:
            campaign_folder.set_aside(folder, run)
        yield [Job(folder.absolute(), run, inputs) for run in pending]


def run_pending(
    jobs: Sequence[Job],
    on_end: Callable[[Job, Ending], object],
    progress: Progress = no_progress,
    at_once: int | None = None,
    tell: Tell = tell_nobody,
) -> None:
    """Runs on `sim` go first, and never beside those on processes."""
    with closing(_endings(jobs, progress, at_once, tell)) as endings:
        for job, ending in endings:
            on_end(job, ending)


def write_reports(folder: Path, figures: bool = True) -> "Results":
    """The campaign's, and that of any run that was killed before it had one.

    If the figures fail or are broken off, the tables and the page are still written.
    """
    with failures_as(RunFailed, "Writing the report"):
        from analysis.campaign.report import write_results  # pandas and seaborn take seconds to load
        from analysis.campaign.results import load_results
        from analysis.report import write_report

        try:
            results = load_results(folder)
            for run, result in results.entries:
                page = folder / run.folder / "report.html"
                if result.info and not (page.exists() and page.stat().st_size):
                    write_report(page.parent, figures=False)
            try:
                write_results(results, figures=figures)
            except (KeyboardInterrupt, OSError):
                if figures:
                    shutil.rmtree(folder / "figures", ignore_errors=True)  # They may be what filled the disk.
                    write_results(results, figures=False)
                raise
        except OSError as error:
            raise RunFailed(f"Cannot write the report to {folder}: {error.strerror}.") from None
    return results


def _endings(
    jobs: Sequence[Job], progress: Progress, at_once: int | None, tell: Tell
) -> Generator[tuple[Job, Ending], None, None]:
    for engine in "sim", "process":
        alike = [job for job in jobs if job.run.scenario.engine == engine]
        remote = [job for job in alike if job.run.scenario.cluster]
        if remote and engine == "sim":
            from skipyard.campaign.cluster import simulate_on_cluster  # needs Dask

            yield from simulate_on_cluster(remote)
        else:
            yield from ((job, carry_out(job, progress)) for job in remote)  # Each takes the whole cluster.
        if here := [job for job in alike if not job.run.scenario.cluster]:
            sharing = share_machine([job.run.scenario for job in here], at_once)
            each = f", each on {len(sharing.cores[0])} of the cores" if sharing.cores else ""
            limit = f" There is no room for more: {sharing.limit}." if sharing.limit else ""
            tell(f"Runs on {engine}: {len(here)}, {sharing.workers} at a time{each}.{limit}", False)
            work = partial(carry_out, progress=progress) if sharing.workers == 1 and engine != "sim" else carry_out
            yield from run_jobs(work, here, sharing.workers, sharing.cores, lost)


def _weight(job: Job) -> int:
    """A run's share of the time, roughly. Counting runs would take the time left from the pace of small ones."""
    return job.run.scenario.nodes * len(job.run.scenario.methods)


def _validate(runs: Sequence[PlannedRun], progress: Progress) -> None:
    """Each repeat too: its seed decides how many nodes arrive, and so how many labels it needs."""
    for done, run in enumerate(runs):
        progress("campaign", "checking every run", done, len(runs))
        try:
            with failures_as(BadInput, "Planning the run"):
                Plan(replace(run.scenario, cluster=None) if run.scenario.engine == "sim" else run.scenario)
        except BadInput as error:
            raise at_point(run.point, error) from None
