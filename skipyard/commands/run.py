"""The command `skipyard run`."""

from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from emulator.config.scenario_file import load_scenario
from emulator.errors import BadInput, RunFailed, failures_as
from emulator.output.runfolder import FolderLost
from emulator.progress import Progress
from emulator.run.plan import Plan
from skipyard.commands import options
from skipyard.commands.report import print_interim, print_results
from skipyard.running import fresh_folder, run_plan
from skipyard.terminal import FAILED, complain, progress_bars, say
from skipyard.workers.ahead import RunAhead, cores_for

INTERIM_PERIOD_S = 15.0
"""A method that ends sooner than this after the start, or after the last such table, gets none of its own."""


def command(
    scenario: options.Source = None,
    out: options.Out = None,
    nodes: options.Nodes = None,
    methods: options.Methods = None,
    labels: options.Labels = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    engine: options.EngineName = None,
    seed: options.Seed = None,
    settings: options.Set = None,
    graphs: Annotated[bool, typer.Option("--graphs", help="Write each phase's links as GraphML.")] = False,
) -> None:
    """Run one scenario, check it, and write its figures and report."""
    overrides = options.overrides(settings, nodes, methods, labels, column, encoding, engine, seed)
    with failures_as(BadInput, "Preparing the run"):
        plan = Plan(load_scenario(scenario, overrides | ({"graphs": True} if graphs else {})))
    out = out or fresh_folder("run")
    folder = out.absolute()  # A user's code may change the working folder.
    for note in plan.notes:
        say(note)
    try:
        with progress_bars() as progress:
            show, ahead = _with_interim_tables(progress, plan, folder), RunAhead(folder, cores_for(plan))
            info, summary = run_plan(plan, out, show, run=ahead.run_method)
    except KeyboardInterrupt:
        complain(f"Interrupted. {_what_is_left(folder)}")
        raise
    except FolderLost:
        raise
    except RunFailed as error:
        raise RunFailed(f"{error}\n{_what_is_left(folder)}") from None
    print_results(out if out.absolute() == folder else folder, summary)
    raise typer.Exit(0 if info.verdict == "valid" else FAILED)


def _with_interim_tables(progress: Progress, plan: Plan, folder: Path) -> Progress:
    before_last, due_s = {method.name for method in plan.methods[:-1]}, monotonic() + INTERIM_PERIOD_S

    def show(method: str, activity: str, done: float, total: float | None) -> None:
        nonlocal due_s
        progress(method, activity, done, total)
        if activity == "done" and method in before_last and monotonic() >= due_s:
            with suppress(Exception):  # No reason to lose the run. The report will meet the same fault, and name it.
                print_interim(folder, method)
            due_s = monotonic() + INTERIM_PERIOD_S

    return show


def _what_is_left(folder: Path) -> str:
    if not (folder / "run.json").exists():
        return f"There are no results in {folder}."
    if not (folder / "report.html").exists():
        return f"What was measured is in {folder}. `skipyard report` makes its report."
    return f"What was measured is in {folder}."
