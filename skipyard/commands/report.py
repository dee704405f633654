import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.errors import BadInput
from skipyard.terminal import print_table, say

if TYPE_CHECKING:
    import pandas as pd

_STATUSES = {"running": "is still going, or was killed", "interrupted": "was interrupted", "failed": "failed"}


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a campaign's folder.")],
) -> None:
    """Make the tables, figures and report again, from the folder alone."""
    from analysis.campaign import write_campaign_report
    from analysis.report import write_report
    from analysis.run import BadRunFolder

    try:
        if (folder / "campaign.json").exists():
            write_campaign_report(folder)
            say(f"Report: {folder / 'report.html'}")
        else:
            print_results(folder, write_report(folder))
    except BadRunFolder as error:
        raise BadInput(str(error)) from None
    except OSError as error:
        raise BadInput(f"Cannot write the report to {folder}: {error.strerror}.") from None


def print_results(folder: Path, summary: "pd.DataFrame") -> None:
    from analysis.report.closing import caveats, comparison

    info, table = json.loads((folder / "run.json").read_bytes()), comparison(summary)
    if len(table):
        print_table(list(table.columns), table.to_numpy().tolist(), text_columns=2)
    for caveat in caveats(summary):
        say(caveat)
    for warning in info["warnings"]:
        say(warning, "yellow")
    for problem in info["problems"]:
        say(problem, "red")
    status = _STATUSES.get(info["status"], f"is {info['status']}")
    say(f"The run {status}. Verdict: {info['verdict']}.", "green" if info["verdict"] == "valid" else "red")
    say(f"Report: {folder / 'report.html'}")
