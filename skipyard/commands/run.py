import typer

from emulator.config.scenario_file import load_scenario
from emulator.errors import RunFailed
from emulator.run.plan import Plan
from skipyard.commands import options
from skipyard.commands.report import print_results
from skipyard.running import fresh_folder, run_plan
from skipyard.terminal import FAILED, INTERRUPTED, complain, progress_bars, say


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
) -> None:
    """Run one scenario, check it, and write its figures and report."""
    overrides = options.overrides(settings, nodes, methods, labels, column, encoding, engine, seed)
    plan, out = Plan(load_scenario(scenario, overrides)), out or fresh_folder("run")
    for note in plan.notes:
        say(note)
    try:
        with progress_bars() as progress:
            info, summary = run_plan(plan, out, progress)
    except KeyboardInterrupt:
        complain(f"Interrupted. What was measured is in {out}.")
        raise typer.Exit(INTERRUPTED) from None
    except RunFailed as error:
        raise RunFailed(f"{error}\nThe run failed. What was measured is in {out}.") from None
    print_results(out, summary)
    raise typer.Exit(0 if info.verdict == "valid" else FAILED)
