"""What the commands print. Users' text is never read as markup, and control characters never reach the terminal."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

import emulator.progress

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
REDRAW_PERIOD_S = 0.25

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str, style: str | None = None) -> None:
    out.print(printable(text), style=style)


def complain(text: str) -> None:
    err.print(printable(f"skipyard: {text}"), style="red")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left, and the rest right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        table.add_column(printable(heading), justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    out.print(table, soft_wrap=False)


@contextmanager
def progress_bars() -> Iterator[emulator.progress.Progress]:
    """A bar for each method on a terminal, and a line for each step in a log."""
    columns = (
        TextColumn("{task.fields[method]}", markup=False),
        BarColumn(20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bars = Progress(*columns, TextColumn("{task.description}", markup=False), console=err, refresh_per_second=4)
    tasks: dict[str, TaskID] = {}
    last_step, drawn_at = ("", ""), 0.0

    def show(method: str, activity: str, done: float, total: float | None) -> None:
        nonlocal last_step, drawn_at
        step = method, activity.partition(":")[0]
        if step == last_step and monotonic() < drawn_at + REDRAW_PERIOD_S:
            return
        if not err.is_terminal and step != last_step:
            err.print(printable(": ".join(step)))
        last_step, drawn_at = step, monotonic()
        if method not in tasks:
            tasks[method] = bars.add_task(activity, method=printable(method))
        # A bar that reached its total would stop its clock, and the next step uses the same bar.
        shown = 1 if activity == "done" else min(0.999, done / total) if total else 0
        bars.update(tasks[method], description=activity, completed=shown, total=1)

    if err.is_terminal:
        with bars:
            yield show
    else:
        yield show
