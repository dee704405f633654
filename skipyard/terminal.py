"""What the commands print. Users' text is never read as markup, and control characters never reach the terminal."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from time import monotonic

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    ProgressColumn,
    Task,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

import emulator.progress

FAILED, BAD_INPUT, INTERRUPTED, READER_LEFT = 1, 2, 130, 141
REDRAW_PERIOD_S, LOG_PERIOD_S = 0.25, 30.0


class _Console(Console):
    """Falls silent when its pipe is closed. Rich's own would end the program, which may be a user's script."""

    def on_broken_pipe(self) -> None:
        self.quiet = True


out = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str, style: str | None = None) -> None:
    out.print(printable(text), style=style)


def complain(text: str) -> None:
    err.print(printable(f"skipyard: {text}"), style="red")


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1, console: Console = out
) -> None:
    """The first `text_columns` are set left, and the rest right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        table.add_column(printable(heading), justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    console.print(table, soft_wrap=False)


class Pace:
    """Foresees when a step will end, from how fast it has gone of late: an emulated clock changes its speed."""

    WINDOW_S, WINDOW_MARKS, SHORTEST_S = 20.0, 20, 1.0

    def __init__(self) -> None:
        self._marks: deque[tuple[float, float]] = deque()
        """Each change in the share that is done, with its time."""

    def note(self, now_s: float, share: float) -> None:
        marks = self._marks
        if not marks or share != marks[-1][1]:
            marks.append((now_s, share))
        while len(marks) > self.WINDOW_MARKS and marks[1][0] < now_s - self.WINDOW_S:
            marks.popleft()

    def left(self, now_s: float) -> str:
        """As in "1:05 left", or nothing if that cannot be told."""
        if not self._marks:
            return ""
        (first_s, first), (last_s, last) = self._marks[0], self._marks[-1]
        if last <= first or last_s - first_s < self.SHORTEST_S:
            return ""
        left_s = last_s + (1 - last) * (last_s - first_s) / (last - first) - now_s
        return f"{_as_clock(left_s)} left" if left_s > 0 else ""


def _as_clock(seconds: float) -> str:
    minutes, seconds = divmod(math.ceil(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


@dataclass
class _Step:
    """What one bar is showing."""

    name: str
    logged_s: float = -math.inf
    drawn_s: float = -math.inf
    pace: Pace = field(default_factory=Pace)


class _Activity(ProgressColumn):
    """What is being done, and for how much longer. It counts down between reports too."""

    def render(self, task: Task) -> Text:
        return Text(", ".join(filter(None, [task.description, task.fields["pace"].left(monotonic())])))


@contextmanager
def progress_bars() -> Iterator[emulator.progress.Progress]:
    """On a terminal, a bar for each method. In a log, a line for each step, and now and then during a long one.

    An activity's text up to a colon names the step. The rest is detail, such as the clock's factor.
    """
    method_column = TextColumn("{task.fields[method]}", markup=False)
    columns = method_column, BarColumn(12), TaskProgressColumn(), TimeElapsedColumn(), _Activity()
    bars = Progress(*columns, console=err, refresh_per_second=1 / REDRAW_PERIOD_S)
    tasks: dict[str, TaskID] = {}
    steps: dict[str, _Step] = {}
    has_bars = err.is_terminal

    def show(method: str, activity: str, done: float, total: float | None) -> None:
        now_s, name, step = monotonic(), activity.partition(":")[0], steps.get(method)
        if step is None or step.name != name:
            step = steps[method] = _Step(name)
        elif now_s < step.drawn_s + REDRAW_PERIOD_S and done != total:
            return
        share, step.drawn_s = done / total if total else 0, now_s
        step.pace.note(now_s, share)
        with suppress(OSError):  # Losing the display is no reason to lose the run.
            if has_bars:
                if method not in tasks:
                    tasks[method] = bars.add_task("", method=printable(method), pace=step.pace)
                # A bar that reached its total would stop its clock, and the next step uses the same bar.
                shown = 1 if activity == "done" else min(0.999, share)
                bars.update(tasks[method], description=printable(activity), completed=shown, total=1, pace=step.pace)
            elif now_s >= step.logged_s + LOG_PERIOD_S:
                step.logged_s, left = now_s, step.pace.left(now_s)
                err.print(printable(f"{method}: {activity}" + (f", {share:.0%}, {left}" if left else "")))

    if has_bars:
        bars.start()
    try:
        yield show
    finally:
        if has_bars:
            with suppress(OSError):
                bars.stop()
