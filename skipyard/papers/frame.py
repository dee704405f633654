"""What the papers' evaluations share: the user's choices, the cores, the results folder and its record.

A paper is a module with `reproduce(study: Study) -> None`, and a line in `PAPERS`. It makes scenarios with
`study.setup.scenario`, measures on `trial.trial` networks in jobs that it gives to `study.spread`, and hands
what it found to `study.save` and `study.claims`.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import make_scenario
from emulator.engines import machine
from emulator.errors import BadInput, RunFailed
from emulator.output.runfolder import claim_folder, versions
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from skipyard.papers.claims import RULE, Claim, Claims
from skipyard.pool import run_jobs

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

PAPER_NODES = 10_000
PROCESS_NODES = 200
MIN_NODES = 16
MAX_MEMORY_MIB = 3600
"""For all workers together, which leaves the parent room within 4 GiB."""
WORKER_MIB = 200
NEVER_S = 1e6
RECORD = "reproduce.json"


@dataclass(frozen=True)
class Paper:
    module: str
    method: str
    """One of its methods, with which the user's choices are tried before anything starts."""
    reads_labels: bool = False


PAPERS = {
    "ssa": Paper("skipyard.papers.ssa.evaluation", "ssa", reads_labels=True),
    "sfb": Paper("skipyard.papers.sfb.evaluation", "range-sfb"),
    "name-id": Paper("skipyard.papers.name_id.evaluation", "name-id"),
    "arrays": Paper("skipyard.papers.arrays.evaluation", "array"),
}

_QUIET = {
    "bootstrap": "preload",
    # Nothing fails here, so probes and refreshes would only cost time, and a retry would change a path.
    "upkeep": {"probe_period_s": NEVER_S, "refresh_period_s": NEVER_S, "retry_s": 120, "ack_timeout_s": 30},
    "queries": {"timeout_s": 120},
}


@dataclass(frozen=True)
class Setup:
    """The user's choices. Jobs get it too, so it holds only plain values."""

    nodes: int = PAPER_NODES
    engine: str = "sim"
    seed: int = 1
    labels: str | None = None
    column: str | None = None
    encoding: str | None = None

    @property
    def is_paper_size(self) -> bool:
        return self.nodes == PAPER_NODES

    @property
    def smaller_sizes(self) -> list[int]:
        """Network sizes below `nodes`, each about a third of the next, to show how a figure grows."""
        return [size for size in (16, 32, 100, 316, 1000, 3162, 10_000, 31_623) if size < self.nodes]

    def scenario(self, method: str, overrides: dict[str, Any] | None = None, *, repeat: int = 0) -> Scenario:
        """A quiet, preloaded network. `overrides` has dotted keys. Each `repeat` is another graph."""
        # Spaced out, so that the repeats of neighbouring seeds are not the same graphs.
        seed = (self.seed + 1_000_003 * repeat) % 2**63 if repeat else self.seed
        labels = {"file": self.labels, "column": self.column, "encoding": self.encoding}
        keys = {"methods": [method], "nodes": self.nodes, "engine": self.engine, "seed": seed, "labels": labels}
        return make_scenario(_QUIET | keys, overrides)


class Study:
    def __init__(self, setup: Setup, out: Path, progress: Progress = no_progress) -> None:
        self.setup = setup
        self.out = out
        self.claims = Claims()
        self._progress = progress

    def spread(
        self, activity: str, work: Callable[[Setup, Job], Outcome], jobs: Sequence[Job], node_mib: float = 0.03
    ) -> list[Outcome]:
        """`work(setup, job)` for each job, in order. Put the longest first. `node_mib` is what a `sim` node takes.

        `work` must be importable, and quickly so: workers have no use for pandas. Real processes need the whole
        machine, so their jobs run one at a time.
        """
        room = min(MAX_MEMORY_MIB, machine.free_memory_mib()) // (WORKER_MIB + node_mib * self.setup.nodes)
        workers = min(machine.cores(), int(room)) if self.setup.engine == "sim" else 1
        outcomes: dict[int, Outcome] = {}
        self._progress(activity, "measuring", 0, len(jobs))
        with closing(run_jobs(partial(_do_numbered, work, self.setup), list(enumerate(jobs)), workers)) as ended:
            for (place, _), outcome in ended:
                outcomes[place] = outcome
                self._progress(activity, "measuring", len(outcomes), len(jobs))
        self._progress(activity, "done", 1, 1)
        return [outcomes[place] for place in range(len(jobs))]

    def save(self, figure: "Figure", data: "pd.DataFrame", name: str) -> None:
        """Write figures/NAME.png, .pdf and .csv."""
        from analysis import style

        style.save(figure, data, self.out / "figures", name)


def reproduce(name: str, setup: Setup, out: Path, progress: Progress = no_progress) -> list[Claim]:
    """Run one paper's evaluation into a new folder. However it ends, `reproduce.json` says how."""
    paper, notes = _checked(name, setup)
    record = {
        "paper": name,
        "status": "running",
        "error": None,
        **asdict(setup),
        "notes": notes,
        "rule": RULE,
        "started_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "duration_s": None,
        "versions": versions(),
        "machine": machine.describe_machine(),
    }
    claim_folder(out, RECORD, _as_json(record))
    study, started_s = Study(setup, out, progress), time.monotonic()
    try:
        import_module(paper.module).reproduce(study)
        _write_claims(study)
        record["status"] = "complete"
    except KeyboardInterrupt:
        record["status"] = "interrupted"
        raise
    except Exception as error:
        record |= {"status": "failed", "error": str(error) or type(error).__name__}
        raise
    finally:
        record["duration_s"] = round(time.monotonic() - started_s, 1)
        try:
            (out / RECORD).write_text(_as_json(record), encoding="utf-8")
        except OSError as error:
            raise RunFailed(f"Cannot write to {out}: {error.strerror}.") from None
    return list(study.claims)


def _checked(name: str, setup: Setup) -> tuple[Paper, list[str]]:
    """The paper, and notes on how the labels were read."""
    if name not in PAPERS:
        raise BadInput(f"There is no paper {name!r}. The papers are {', '.join(PAPERS)}.")
    paper = PAPERS[name]
    if setup.labels and not paper.reads_labels:
        raise BadInput(f"The experiments of {name} use no labels, so --labels would change nothing.")
    if not setup.labels and (setup.column or setup.encoding):
        raise BadInput("--column and --encoding describe the file of --labels, which is missing.")
    if setup.nodes < MIN_NODES:
        raise BadInput(f"The experiments need at least {MIN_NODES} nodes, and --nodes is {setup.nodes}.")
    plan = Plan(setup.scenario(paper.method))
    return paper, [plan.population.how_read] if plan.population.how_read else []


def _write_claims(study: Study) -> None:
    import pandas as pd

    from analysis.tables import write_csv

    write_csv(pd.DataFrame(study.claims, columns=list(Claim._fields), dtype=object), study.out / "claims.csv")


def _do_numbered(work: Callable[[Setup, Job], Outcome], setup: Setup, numbered: tuple[int, Job]) -> Outcome:
    return work(setup, numbered[1])


def _as_json(record: dict[str, Any]) -> str:
    return msgspec.json.format(msgspec.json.encode(record)).decode() + "\n"
