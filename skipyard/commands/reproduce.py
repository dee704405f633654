from collections import Counter
from typing import Annotated

import typer

from emulator.errors import RunFailed
from skipyard.commands import options
from skipyard.running import fresh_folder
from skipyard.terminal import INTERRUPTED, complain, print_table, progress_bars, say


def command(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help="ssa, sfb, name-id or arrays.")],
    out: options.Out = None,
    labels: options.Labels = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    nodes: Annotated[int | None, typer.Option(metavar="N", help="Default: 10,000 on sim, 200 processes.")] = None,
    engine: Annotated[str, typer.Option(metavar="NAME", help="sim or process.")] = "sim",
    seed: Annotated[int, typer.Option(metavar="N", help="Decides the graphs, the labels and the queries.")] = 1,
) -> None:
    """Run a paper's whole evaluation, draw its figures, and set its claims beside what was measured."""
    from skipyard.papers import claims, frame

    if nodes is None:
        nodes = frame.PROCESS_NODES if engine == "process" else frame.PAPER_NODES
    file = None if labels is None else str(labels.expanduser().absolute())
    setup, out = frame.Setup(nodes, engine, seed, file, column, encoding), out or fresh_folder("reproduce")
    try:
        with progress_bars() as progress:
            rows = frame.reproduce(paper, setup, out, progress)
    except KeyboardInterrupt:
        complain(f"Interrupted. The figures that were finished are in {out}.")
        raise typer.Exit(INTERRUPTED) from None
    except OSError as error:
        raise RunFailed(f"Cannot finish {out}: {error}.") from None
    print_table(claims.Claim._fields, rows)
    counts = Counter(row.holds for row in rows)
    say(claims.RULE)
    say(f"{counts['yes']} claims hold, {counts['no']} do not, and {counts['untestable']} are untestable here.")
    say(f"The claims are in {out / 'claims.csv'}, and the figures in {out / 'figures'}.")
