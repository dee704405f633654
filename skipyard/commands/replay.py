"""`skipyard replay`: one query of a `sim` run again, with every message that it caused."""

from pathlib import Path
from typing import Annotated

import typer

from skipyard.terminal import progress_bars, say


def command(
    folder: Annotated[Path, typer.Argument(help="The folder of a run on sim.", show_default=False)],
    number: Annotated[int, typer.Argument(help="The query's `number` in queries.jsonl.", show_default=False, min=1)],
    method: Annotated[str | None, typer.Option(help="Default: the run's first.", show_default=False)] = None,
) -> None:
    """Replay one query of a run on sim, and list all its messages, lost ones and repeats included."""
    from skipyard.live.replay import replay
    from skipyard.shell.messages import print_messages

    with progress_bars() as progress:
        row, messages = replay(folder.expanduser(), number, method, progress)
    say(f"Query {number} of {row['method']}: {row['word']!r} from node {row['source']}, at {row['issued_s']:.6f} s.")
    print_messages(messages)
    missed = f", and missed node {', '.join(map(str, row['missed']))}" if row["missed"] else ""
    say(
        f"It ended {row['outcome']} after {1000 * (row['ended_s'] - row['issued_s']):,.1f} ms. "
        f"It reached {row['reached']} of {row['due']} that were due{missed}."
    )
