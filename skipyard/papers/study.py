"""What an evaluation works with: the cores for its jobs, its folder for measurements and figures, and its claims."""

import csv
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from emulator import interrupts
from emulator.engines import machine
from emulator.progress import Progress, no_progress
from skipyard.papers.claims import Claims
from skipyard.papers.setup import Setup
from skipyard.workers.pool import run_jobs

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Job = TypeVar("Job")
Work = Callable[[Setup, Job], Sequence[NamedTuple]]
"""Measures one network. Its rows may be of several classes, and each class makes a table."""

MAX_MEMORY_MIB = 3600
"""For all workers together, which leaves the parent room within 4 GiB."""
WORKER_MIB = 200


class Study:
    """One evaluation under way. What it is given goes into its folder at once, so that an early end keeps it."""

    def __init__(self, setup: Setup, out: Path, progress: Progress = no_progress) -> None:
        self.setup = setup
        self.out = out
        self.claims = Claims()
        self.networks = 0
        """How many have been measured and written down."""
        self._progress = progress

    def measure(
        self, activity: str, work: Work[Job], jobs: Sequence[Job], node_mib: float = 0.03
    ) -> dict[type, "pd.DataFrame"]:
        """A table for each class of row, in the order of `jobs`. `node_mib` is what a `sim` node takes.

        `work` must be importable, and quickly so: workers have no use for pandas. Real processes need the whole
        machine, so their jobs run one at a time.
        """
        import pandas as pd

        room = min(MAX_MEMORY_MIB, machine.free_memory_mib()) // (WORKER_MIB + node_mib * self.setup.nodes)
        workers = min(machine.cores(), int(room)) if self.setup.engine == "sim" else 1
        found: dict[int, Sequence[NamedTuple]] = {}
        self._progress(activity, "measuring", 0, len(jobs))
        with closing(run_jobs(partial(_do_numbered, work, self.setup), list(enumerate(jobs)), workers)) as ended:
            for (place, _), rows in ended:
                found[place] = rows
                self._write_down(rows)
                self._progress(activity, "measuring", len(found), len(jobs))
        self._progress(activity, "done", 1, 1)
        tables = _by_class(row for place in sorted(found) for row in found[place])
        return {kind: pd.DataFrame(table) for kind, table in tables.items()}

    def _write_down(self, rows: Sequence[NamedTuple]) -> None:
        """All of one network's rows or none, since half of them would pass for a measurement."""
        folder, sizes = self.out / "measurements", dict[Path, int]()
        folder.mkdir(exist_ok=True)
        with interrupts.deferred():
            try:
                for kind, table in _by_class(rows).items():
                    with (path := folder / _file_name(kind)).open("a", encoding="utf-8", newline="") as file:
                        sizes[path] = file.tell()
                        csv.writer(file).writerows(table if sizes[path] else [table[0]._fields, *table])
            except OSError:
                for path, size in sizes.items():
                    os.truncate(path, size)
                raise
            self.networks += 1

    def save(self, figure: "Figure", data: "pd.DataFrame", name: str) -> None:
        """Write figures/NAME.png, .pdf and .csv."""
        from analysis import style

        folder = self.out / "figures"
        with whole_or_none([folder / f"{name}.{kind}" for kind in ("png", "pdf", "csv")]):
            style.save(figure, data, folder, name)


@contextmanager
def whole_or_none(paths: Sequence[Path]) -> Iterator[None]:
    """Remove these files if their writing is broken off, since a table that is cut short looks like a whole one."""
    try:
        yield
    except BaseException:
        for path in paths:
            path.unlink(missing_ok=True)
        raise


def _do_numbered(work: Work[Job], setup: Setup, numbered: tuple[int, Job]) -> Sequence[NamedTuple]:
    return work(setup, numbered[1])


def _by_class(rows: Iterable[NamedTuple]) -> dict[type, list[Any]]:
    tables: dict[type, list[Any]] = defaultdict(list)
    for row in rows:
        tables[type(row)].append(row)
    return tables


def _file_name(kind: type) -> str:
    """`NodeLoad` gives node-load.csv."""
    return re.sub(r"\B(?=[A-Z])", "-", kind.__name__).lower() + ".csv"
