"""One run of a campaign, as it is handed to a worker here or on a cluster."""

import traceback
from dataclasses import dataclass
from pathlib import Path

from emulator.errors import BadInput, RunFailed
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from skipyard.campaign import folder as campaign_folder
from skipyard.campaign.file import PlannedRun
from skipyard.campaign.folder import Digests
from skipyard.running import run_plan


@dataclass(frozen=True)
class Job:
    folder: Path
    """The campaign's."""
    run: PlannedRun
    inputs: Digests


@dataclass(frozen=True)
class Ending:
    state: str
    """As in the summary: valid, invalid or failed."""
    why: str = ""


def carry_out(job: Job, progress: Progress = no_progress) -> Ending:
    _check_inputs(job)
    try:
        info, _ = run_plan(Plan(job.run.scenario), job.folder / job.run.folder, progress, figures=False)
    except (BadInput, RunFailed) as error:
        return Ending("failed", str(error))
    except Exception:  # A user's method also runs outside the nodes, where no engine catches its errors.
        return Ending("failed", traceback.format_exc())
    finally:
        _check_inputs(job)
    return Ending(info.verdict, " ".join(info.problems))


def _check_inputs(job: Job) -> None:
    """A run that may have read a changed file must not pass for finished."""
    for file, digest in campaign_folder.input_digests([job.run.scenario]).items():
        if digest != job.inputs.get(file):
            campaign_folder.set_aside(job.folder, job.run)
            raise RunFailed(f"{file} changed while the campaign ran. Undo the change to go on.")
