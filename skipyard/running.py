"""One run from scenario to report, as the command, the API and campaigns all do it."""

import atexit
import shutil
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from emulator import interrupts
from emulator.errors import BadInput, RunFailed, failures_as
from emulator.output.records import RunInfo
from emulator.output.runfolder import FolderLost, RunFolder
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from orchestrator import RunMethod, conduct, run_method

if TYPE_CHECKING:
    import pandas as pd


def fresh_folder(kind: str) -> Path:
    """Make a folder for results that the user has named no place for. No other command gets the same one."""
    stem = f"{kind}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path("runs", f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    try:
        Path("runs").mkdir(exist_ok=True)
        path = next(filter(_make_folder, paths))
    except OSError as error:
        raise BadInput(f"Cannot make a folder under runs/: {error.strerror}. Name another place with --out.") from None
    atexit.register(_remove_if_empty, path.absolute())
    return path


def run_plan(
    plan: Plan,
    out: Path,
    progress: Progress = no_progress,
    figures: bool = True,
    shared_inputs: Path | None = None,
    run: RunMethod = run_method,
) -> tuple[RunInfo, "pd.DataFrame"]:
    """Returns what `run.json` and `summary.csv` hold. A run that is cut short gets a report too, and then raises."""
    with interrupts.deferred():
        folder = RunFolder(out, plan.scenario, plan.draws, shared_inputs)
        try:
            conduct(plan, folder, progress, run)
        except FolderLost:
            raise
        except (KeyboardInterrupt, RunFailed):
            progress("report", "reporting what was measured", 0, None)
            with suppress(RunFailed):  # The first cause is the one to tell.
                _write_report(folder.path, False)  # Whoever sent a signal may soon send a kill.
                if figures:
                    _report(folder.path, figures)
            raise
        progress("report", "drawing", 0, None)
        summary = _report(folder.path, figures)
    progress("report", "done", 1, 1)
    return folder.info, summary


def _report(out: Path, figures: bool) -> "pd.DataFrame":
    """If the figures fail or are broken off, the tables and the page are still written."""
    try:
        return _write_report(out, figures)
    except (KeyboardInterrupt, RunFailed):
        if figures:
            shutil.rmtree(out / "figures", ignore_errors=True)  # They may be what filled the disk.
            with suppress(RunFailed):
                _write_report(out, False)
        raise


def _write_report(out: Path, figures: bool) -> "pd.DataFrame":
    with failures_as(RunFailed, "Writing the report"):
        from analysis.report import write_report  # pandas and seaborn take seconds to load

        try:
            return write_report(out, figures)
        except OSError as error:
            raise RunFailed(f"Cannot write the report to {out}: {error.strerror}.") from None


def _make_folder(path: Path) -> bool:
    try:
        path.mkdir()
    except FileExistsError:
        return False
    return True


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()
