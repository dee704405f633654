"""`skipyard reproduce`: a paper's evaluation, with its claims beside what was measured."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.errors import RunFailed
from skipyard.commands import options
from skipyard.running import fresh_folder
from skipyard.terminal import complain, print_table, progress_bars, say

if TYPE_CHECKING:
    from skipyard.papers.claims import Claim


def command(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help="ssa, sfb, name-id or arrays.")],
    out: options.Out = None,
    labels: options.Labels = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    nodes: Annotated[int | None, typer.Option(metavar="N", help="Default: 10,000 on sim, 200 processes.")] = None,
    engine: Annotated[str, typer.Option(metavar="NAME", help="sim or process.")] = "sim",
    seed: Annotated[int, typer.Option(metavar="N", help="Decides the graphs, the labels and the queries.")] = 1,
    graphs: Annotated[
        int | None, typer.Option(metavar="N", help="Graphs behind each mean. Default: 5 to 20 on sim, 2 on processes.")
    ] = None,
) -> None:
    """Run a paper's whole evaluation, draw its figures, and set its claims beside what was measured."""
    from skipyard.papers.claims import RULE
    from skipyard.papers.reproduction import reproduce
    from skipyard.papers.setup import PAPER_NODES, PROCESS_NODES, Setup

    if nodes is None:
        nodes = PROCESS_NODES if engine == "process" else PAPER_NODES
    file = None if labels is None else str(labels.expanduser().absolute())
    setup, out = Setup(nodes, engine, seed, file, column, encoding, graphs), out or fresh_folder("reproduce")
    try:
        with progress_bars() as progress:
            rows = reproduce(paper, setup, out, progress)
    except KeyboardInterrupt:
        complain(f"Interrupted. What was measured is in {out}.")
        raise
    except RunFailed as error:
        raise RunFailed(f"{error}\nWhat was measured is in {out}.") from None
    print_table(["claim", "paper", "measured", "95% interval", "holds"], map(_shown, rows))
    counts = Counter(row.holds for row in rows)
    say(RULE)
    say(f"{counts['yes']} claims hold, {counts['no']} do not, and {counts['untestable']} are untestable here.")
    say(f"The claims are in {out / 'claims.csv'}, and the figures in {out / 'figures'}.")


def _shown(row: "Claim") -> list[object]:
    return [row.claim, row.paper, row.measured, "" if row.low is None else f"{row.low} to {row.high}", row.holds]
