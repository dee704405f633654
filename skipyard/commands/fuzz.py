"""`skipyard fuzz`: runs the search for races, or prints one of its scenarios."""

from contextlib import closing
from typing import Annotated

import typer

from emulator.config.scenario_file import to_toml
from emulator.engines.machine import cores
from emulator.run.plan import Plan
from skipyard.commands import options
from skipyard.fuzzing import faults_found, how_to_replay, method_for, random_scenario
from skipyard.terminal import FAILED, progress_bars, say
from skipyard.workers.pool import run_jobs


def command(
    methods: options.Methods = None,
    seeds: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many scenarios for each of --methods, or else in all.")
    ] = 1000,
    first: Annotated[int, typer.Option(min=0, metavar="SEED", help="The first seed.")] = 0,
    show: Annotated[int | None, typer.Option(min=0, metavar="SEED", help="Only print this seed's scenario.")] = None,
) -> None:
    """Search for races: run small random scenarios of churn, faults, loss and overload on sim.

    Without --methods, the seeds take turns among all methods and overlays.
    """
    names = options.overrides(None, methods=methods).get("methods") or []
    if show is not None:
        print(to_toml(random_scenario(names[0] if names else method_for(show), show)), end="")
        return
    for name in names:
        Plan(random_scenario(name, first))  # refuses a bad method before anything runs
    jobs = [(name, seed) for seed in range(first, first + seeds) for name in names or [method_for(seed)]]
    failures = 0
    with progress_bars() as progress, closing(run_jobs(faults_found, jobs, cores())) as outcomes:
        for done, ((name, seed), faults) in enumerate(outcomes, 1):
            progress("fuzz", "running", done, len(jobs))
            if faults:
                failures += 1
                say("\n".join([f"Seed {seed}:", *faults, f"Replay: {how_to_replay(name, seed)}"]), "red")
    say(f"{len(jobs) - failures:,} of {len(jobs):,} scenarios settled exactly.")
    raise typer.Exit(FAILED if failures else 0)
