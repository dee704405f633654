"""One run of a campaign, as it is handed to a worker here or on a cluster."""

from dataclasses import dataclass
from pathlib import Path

from emulator.config.scenario_file import KEPT_INPUTS
from emulator.errors import BadInput, RunFailed, failures_as
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from skipyard.campaign import folder as campaign_folder
from skipyard.campaign.file import PlannedRun
from skipyard.campaign.inputs import Digests, input_digests
from skipyard.running import run_plan


@dataclass(frozen=True)
class Job:
    """A run that is still to do, and the inputs that it must find unchanged."""

    folder: Path
    """The campaign's."""
    run: PlannedRun
    inputs: Digests


@dataclass(frozen=True)
class Ending:
    """How a run ended."""

    state: str
    """As in the summary: valid, invalid or failed."""
    why: str = ""


def carry_out(job: Job, progress: Progress = no_progress) -> Ending:
    check_inputs(job)
    try:
        with failures_as(RunFailed, "Planning the run"):
            plan = Plan(job.run.scenario)
        info, _ = run_plan(plan, job.folder / job.run.folder, progress, False, job.folder / KEPT_INPUTS)
    except (BadInput, RunFailed) as error:
        return Ending("failed", str(error))
    finally:
        check_inputs(job)
    return Ending(info.verdict, " ".join(info.problems))


def lost(job: Job, why: str) -> Ending:
    """The ending of a run whose worker died."""
    campaign_folder.note_failure(job.folder, job.run, why)
    return Ending("failed", why)


def check_inputs(job: Job) -> None:
    """A run that may have read a changed file must not pass for finished."""
    for file, digest in input_digests([job.run.scenario]).items():
        if digest != job.inputs.get(file):
            campaign_folder.set_aside(job.folder, job.run)
            raise RunFailed(f"{file} changed while the campaign ran. Undo the change to go on.")
