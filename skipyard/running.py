"""One run from scenario to report, as the command, the API and campaigns all do it."""

from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from emulator.errors import RunFailed
from emulator.output.records import RunInfo
from emulator.output.runfolder import RunFolder
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from orchestrator import conduct

if TYPE_CHECKING:
    import pandas as pd


def fresh_folder(kind: str) -> Path:
    """Where results go if the user names no place."""
    stem = f"{kind}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path("runs", f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(path for path in names if not path.exists())


def run_plan(
    plan: Plan, out: Path, progress: Progress = no_progress, figures: bool = True
) -> tuple[RunInfo, "pd.DataFrame"]:
    """Returns what `run.json` and `summary.csv` hold. A run that is cut short gets a report too, and then raises."""
    folder = RunFolder(out, plan.scenario)
    try:
        conduct(plan, folder, progress)
    except (KeyboardInterrupt, RunFailed):
        progress("report", "reporting what was measured", 0, None)
        _write_report(out, figures)
        raise
    progress("report", "drawing", 0, None)
    summary = _write_report(out, figures)
    progress("report", "done", 1, 1)
    return folder.info, summary


def _write_report(out: Path, figures: bool) -> "pd.DataFrame":
    from analysis.report import write_report  # pandas and seaborn take seconds to load

    try:
        return write_report(out, figures)
    except OSError as error:
        raise RunFailed(f"Cannot write the report to {out}: {error.strerror}.") from None
