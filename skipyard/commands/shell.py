"""`skipyard shell`: a prompt on a live network."""

from typing import Annotated

import typer

from emulator.config.scenario_file import load_scenario
from emulator.errors import BadInput
from skipyard.commands import options
from skipyard.terminal import err, printable, progress_bars

Method = Annotated[
    str | None, typer.Option("--method", "--methods", metavar="NAME", help="Default: the scenario's first, or ssa.")
]


def command(
    scenario: options.Source = None,
    nodes: options.Nodes = None,
    method: Method = None,
    labels: options.Labels = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    engine: options.EngineName = None,
    seed: options.Seed = None,
    settings: options.Set = None,
) -> None:
    """A live network at a prompt: search it, look inside it, and disturb it."""
    from skipyard.live.network import LiveNetwork
    from skipyard.shell.prompt import converse

    overrides = options.overrides(settings, nodes, [method] if method else None, labels, column, encoding, engine, seed)
    loaded = load_scenario(scenario, overrides)
    if "methods" in overrides and len(loaded.methods) > 1:
        raise BadInput(f"A live network has one method. Choose one of {', '.join(loaded.methods)}.")
    if loaded.churn or loaded.faults or loaded.bursts:
        err.print("The scenario's churn and faults are left out: here you disturb the network yourself.")
    with progress_bars() as progress:
        network = LiveNetwork(loaded, progress)
    with network:
        for note in network.notes:
            err.print(printable(note))
        raise typer.Exit(converse(network))
