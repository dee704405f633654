from pathlib import Path
from typing import Annotated

import typer

from emulator.errors import RunFailed
from emulator.progress import Progress
from skipyard.campaign.file import Campaign, load_campaign
from skipyard.campaign.job import Ending, Job
from skipyard.campaign.runner import begin, run_pending, write_reports
from skipyard.commands import options
from skipyard.terminal import FAILED, INTERRUPTED, complain, err, printable, progress_bars, say

RESUME = "The same command goes on from here."


def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A TOML file, or one of: scaling, churn-rate, failure-share, storage-vs-path."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or that of the campaign to resume.")],
    repeats: Annotated[int | None, typer.Option(metavar="N", help="How many runs of each point.")] = None,
    nodes: options.Nodes = None,
    methods: options.Methods = None,
    labels: options.Labels = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    engine: options.EngineName = None,
    seed: options.Seed = None,
    settings: options.Set = None,
) -> None:
    """Run a sweep with repeats. The same command resumes it."""
    overrides = options.overrides(settings, nodes, methods, labels, column, encoding, engine, seed)
    campaign = load_campaign(file, overrides | ({} if repeats is None else {"repeats": repeats}))
    try:
        with progress_bars() as progress, begin(campaign, out, progress) as jobs:
            _run(campaign, jobs, progress)
            progress("campaign", "drawing", 0, None)
            states = write_reports(campaign, out).drop_duplicates("folder")["state"]
            progress("campaign", "done", 1, 1)
    except KeyboardInterrupt:
        complain(f"Interrupted. {RESUME}")
        raise typer.Exit(INTERRUPTED) from None
    except RunFailed as error:
        raise RunFailed(f"{error}\nThe finished runs are in {out}. {RESUME}") from None
    all_valid = (states == "valid").all()
    counts = ", ".join(f"{count} {state}" for state, count in states.value_counts().items())
    say(f"Runs: {counts}.", "green" if all_valid else "red")
    if states.isin(["failed", "missing"]).any():
        say("The same command tries the failed runs again.")
    say(f"Report: {out / 'report.html'}")
    raise typer.Exit(0 if all_valid else FAILED)


def _run(campaign: Campaign, jobs: list[Job], progress: Progress) -> None:
    total = len(campaign.runs)
    ended = total - len(jobs)
    err.print(f"Points: {len(campaign.scenarios)}. Repeats: {campaign.repeats}. Runs finished: {ended} of {total}.")
    progress("campaign", "running", ended, total)

    def on_end(job: Job, ending: Ending) -> None:
        nonlocal ended
        ended += 1
        line = f"{ended}/{total} {job.run.folder}: {ending.state}. {ending.why}".rstrip()
        err.print(printable(line), style=None if ending.state == "valid" else "red")
        progress("campaign", "running", ended, total)

    run_pending(jobs, on_end, progress)
