"""`skipyard report`, its flags, and the closing lines that it shares with `skipyard run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from emulator.errors import BadInput
from skipyard import terminal
from skipyard.commands import campaign
from skipyard.terminal import print_table, say

if TYPE_CHECKING:
    import pandas as pd

    from analysis.options import ReportOptions
    from analysis.tables import Table

Shown = Annotated[
    list[str] | None, typer.Option("--methods", metavar="A,B", help="Show only these methods, in this order.")
]
Renames = Annotated[
    list[str] | None, typer.Option("--rename", metavar="OLD=NEW", help="Show a method under a new name. Repeatable.")
]
Width = Annotated[float | None, typer.Option(metavar="INCHES", help="Of every figure. Default: 3.5, or 7.16 if wide.")]
FontSize = Annotated[float | None, typer.Option(metavar="POINTS", help="Of the figures' axis names. Default: 8.")]
Svg = Annotated[bool, typer.Option("--svg", help="Write each figure as SVG too.")]

_STATUSES = {"running": "is still going, or was killed", "interrupted": "was interrupted", "failed": "failed"}
_FOLDER_MARKS = ("run.json", "campaign.json", "comparison.json")


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's, a campaign's or a comparison's folder.")],
    methods: Shown = None,
    rename: Renames = None,
    width: Width = None,
    font_size: FontSize = None,
    svg: Svg = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write here, and leave the folder as it is.")] = None,
) -> None:
    """Make the tables, figures and report again, from the folder alone."""
    from analysis.campaign.report import write_results
    from analysis.campaign.results import load_results
    from analysis.comparison import RECORD, write_comparison_report
    from analysis.options import BadOptions
    from analysis.report import write_report
    from analysis.run import BadRunFolder

    options = report_options(methods, rename, width, font_size, svg, out)
    target = options.folder(folder)
    if target.resolve() != folder.resolve() and any((target / mark).exists() for mark in _FOLDER_MARKS):
        raise BadInput(f"{target} holds other results, whose report would be overwritten. Give --out another folder.")
    try:
        if (folder / "campaign.json").exists():
            results = load_results(folder)
            write_results(results, options)
            campaign.print_results(results, options)
        elif (folder / RECORD).exists():
            campaign.print_results(write_comparison_report(folder, options).results, options)
        else:
            _print_run(folder, options.apply(write_report(folder, options=options)))
    except (BadRunFolder, BadOptions) as error:
        raise BadInput(str(error)) from None
    except OSError as error:
        raise BadInput(f"Cannot write the report to {target}: {error.strerror}.") from None
    say(f"Report: {target / 'report.html'}")


def report_options(
    methods: list[str] | None,
    renames: list[str] | None,
    width: float | None,
    font_size: float | None,
    svg: bool,
    out: Path | None = None,
) -> "ReportOptions":
    from analysis.options import BadOptions, ReportOptions

    picked = tuple(name.strip() for names in methods or () for name in names.split(",") if name.strip())
    if methods and not picked:
        raise BadInput("--methods names no method. Give them with commas between, as in ssa,dst.")
    names = {}
    for rename in renames or ():
        old, equals, new = rename.partition("=")
        if not equals:
            raise BadInput(f"--rename takes OLD=NEW, as in ssa=SSA, and not {rename!r}.")
        names[old.strip()] = new.strip()
    try:
        return ReportOptions(picked, names, width, font_size, svg, out)
    except BadOptions as error:
        raise BadInput(str(error)) from None


def print_results(folder: Path, summary: "pd.DataFrame") -> None:
    """The closing lines of a run."""
    _print_run(folder, summary)
    say(f"Report: {folder / 'report.html'}")


def print_interim(folder: Path, method: str) -> None:
    """One method's lines of the closing table, beside the progress, while the others still run."""
    from analysis.options import ReportOptions
    from analysis.report import closing
    from analysis.run import load_run
    from analysis.summary import summarise

    run = load_run(folder)
    _print_narrow(closing.comparison(summarise(ReportOptions((method,)).view(run))), terminal.err)
    if run.info.get("problems"):
        terminal.err.print("A check has failed, so this run will be invalid.", style="red")


def _print_narrow(table: "Table", console: Console) -> None:
    if len(table.rows):
        # A word to a line keeps the columns as narrow as their numbers.
        headings = [heading.replace(" ", "\n") for heading in table.rows.columns]
        print_table(headings, table.rows.to_numpy().tolist(), sum(table.is_text), console)


def _print_run(folder: Path, summary: "pd.DataFrame") -> None:
    from analysis.report import closing
    from analysis.run import read_info, timing_warnings

    info = read_info(folder)
    _print_narrow(closing.comparison(summary), terminal.out)
    _print_narrow(closing.balance(summary), terminal.out)
    slowed = closing.slowed_clock(summary, info.get("engine"))
    for remark in *closing.caveats(summary), *closing.skew_by_chance(summary), *slowed:
        say(remark)
    # The last lines are the ones that get read.
    for warning in sorted(info.get("warnings") or (), key=timing_warnings(info).__contains__):
        say(warning, "yellow")
    for problem in info.get("problems") or ():
        say(problem, "red")
    status = _STATUSES.get(info["status"], f"is {info['status']}")
    say(f"The run {status}. Verdict: {info['verdict']}.", "green" if info["verdict"] == "valid" else "red")
