"""`skipyard campaign`: runs a sweep with repeats, resumes it, or grows it."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.errors import BadInput, RunFailed
from skipyard.campaign.file import BUNDLED, kept_file, load_campaign
from skipyard.campaign.folder import has_begun
from skipyard.campaign.runner import conduct_campaign
from skipyard.commands import options
from skipyard.terminal import FAILED, complain, err, print_table, printable, progress_bars, say

if TYPE_CHECKING:
    from analysis.campaign.results import Results
    from analysis.options import ReportOptions

RESUME = "The same command goes on from here."
MAX_CLOSING_ROWS, CLOSING_COLUMNS = 60, 80

_NAMES = ", ".join(sorted(path.stem for path in BUNDLED.glob("*.toml")))


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help=f"A TOML file, a campaign's folder, or one of: {_NAMES}.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder, or that of the campaign to resume or grow.")
    ] = None,
    repeats: Annotated[int | None, typer.Option(metavar="N", help="How many runs of each point.")] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many runs at once. Default: as many as fit.")
    ] = None,
    nodes: options.Nodes = None,
    methods: options.Methods = None,
    labels: options.Labels = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    engine: options.EngineName = None,
    seed: options.Seed = None,
    settings: options.Set = None,
) -> None:
    """Run a sweep with repeats. The same command resumes it, and runs only what is new."""
    overrides = options.overrides(settings, nodes, methods, labels, column, encoding, engine, seed)
    source = file if out else kept_file(file) or file
    campaign = load_campaign(source, overrides | ({} if repeats is None else {"repeats": repeats}))
    if out is None and not has_begun(Path(file)):
        raise BadInput("Name a folder for the results with --out.")
    out = out or Path(file)
    try:
        with progress_bars() as progress:
            results = conduct_campaign(campaign, out, jobs, progress=progress, tell=tell)
    except KeyboardInterrupt:
        complain(f"Interrupted. {RESUME}")
        raise
    except RunFailed as error:
        raise RunFailed(f"{error}\nThe finished runs are in {out}. {RESUME}") from None
    print_results(results)
    if results.left_out["state"].isin(["failed", "missing"]).any():
        say("The same command tries the failed runs again.")
    say(f"Report: {out / 'report.html'}")
    raise typer.Exit(0 if results.left_out.empty else FAILED)


def tell(line: str, is_bad: bool) -> None:
    err.print(printable(line), style="red" if is_bad else None)


def print_results(results: "Results", shown: "ReportOptions | None" = None) -> None:
    """The closing lines of a campaign or a comparison."""
    from analysis.campaign.findings import saturation_findings
    from analysis.campaign.report import mixed_versions
    from analysis.campaign.saturation import saturation_rates
    from analysis.campaign.tables import closing_table

    valid = shown.apply(results.valid) if shown else results.valid
    if not valid.empty:
        table = closing_table(valid, results.keys)
        rows = table.rows.to_numpy().tolist()
        print_table(list(table.rows.columns), rows[:MAX_CLOSING_ROWS], text_columns=sum(table.is_text))
        more = f" The report has {len(rows) - MAX_CLOSING_ROWS:,} more rows." if len(rows) > MAX_CLOSING_ROWS else ""
        rates = saturation_rates(valid, results.keys)
        for sentence in table.legend + more, *saturation_findings(rates), *mixed_versions(results):
            say(textwrap.fill(sentence, CLOSING_COLUMNS))
    states = results.summary.drop_duplicates("folder")["state"].value_counts()
    counts = ", ".join(f"{count} {state}" for state, count in states.items())
    say(f"Runs: {counts}.", "green" if results.left_out.empty else "red")
