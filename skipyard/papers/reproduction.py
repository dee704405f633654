"""Runs one paper's evaluation into a folder, and records how that ended.

A paper is a module with `reproduce(study: Study) -> None`, and a line in `PAPERS`. It makes scenarios with
`study.setup.scenario`, measures on `trial.trial` networks in jobs that it gives to `study.measure`, and hands
what it found to `study.save` and `study.claims`.
"""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import msgspec

from emulator import interrupts
from emulator.config.scenario_file import KEPT_INPUTS
from emulator.engines import machine
from emulator.errors import BadInput, RunFailed, failures_as
from emulator.output.kept_inputs import keep_inputs
from emulator.output.runfolder import claim_folder, reserved_room, versions, write_whole
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from skipyard.papers.claims import RULE, Claim
from skipyard.papers.setup import MIN_NODES, Setup
from skipyard.papers.study import Study, whole_or_none

RECORD = "reproduce.json"
PROCESS_GRAPHS = 2
MAX_GRAPHS = 1000


@dataclass(frozen=True)
class Paper:
    """Where a paper's evaluation is, and what must be known of it before it is loaded."""

    module: str
    method: str
    """One of its methods, with which the user's choices are tried before anything starts."""
    graphs: int
    """Behind each mean on `sim`, unless the user says otherwise."""
    reads_labels: bool = False


PAPERS = {
    "ssa": Paper("skipyard.papers.ssa.evaluation", "ssa", graphs=5, reads_labels=True),
    "sfb": Paper("skipyard.papers.sfb.evaluation", "range-sfb", graphs=20),
    "name-id": Paper("skipyard.papers.name_id.evaluation", "name-id", graphs=10),
    "arrays": Paper("skipyard.papers.arrays.evaluation", "array", graphs=5),
}


def reproduce(name: str, setup: Setup, out: Path, progress: Progress = no_progress) -> list[Claim]:
    """Run one paper's evaluation into a new folder. However it ends, `reproduce.json` says how.

    One that is cut short keeps its measurements and the claims judged so far, and raises `RunFailed` or
    `KeyboardInterrupt`.
    """
    paper, notes = _checked(name, setup)
    setup = replace(setup, graphs=setup.graphs or (paper.graphs if setup.engine == "sim" else PROCESS_GRAPHS))
    record: dict[str, Any] = {
        "paper": name,
        "status": "running",
        "error": None,
        **asdict(setup),
        "inputs": [],
        "notes": notes,
        "rule": RULE,
        "started_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "duration_s": None,
        "networks": None,
        "versions": versions(),
        "machine": machine.describe_machine(),
    }
    study, started_s = Study(setup, out, progress), time.monotonic()
    claim_folder(out, RECORD, _as_json(record))
    try:
        with reserved_room(out), failures_as(RunFailed, f"The evaluation of {name}"), _writing_to(out):
            kept = keep_inputs(setup.scenario(paper.method), out / KEPT_INPUTS)
            record["inputs"], study.setup = kept.files, replace(setup, labels=kept.scenario.labels.file)
            import_module(paper.module).reproduce(study)
            _write_claims(study)
        record["status"] = "complete"
    except KeyboardInterrupt:
        record["status"] = "interrupted"
        raise
    except RunFailed as error:
        record |= {"status": "failed", "error": str(error)}
        raise
    finally:
        record |= {"duration_s": round(time.monotonic() - started_s, 1), "networks": study.networks}
        _close(study, record)
    return list(study.claims)


def _close(study: Study, record: dict[str, Any]) -> None:
    """After an early end, a failure to write is not told: the first cause stands."""
    is_complete = record["status"] == "complete"
    with interrupts.deferred(), suppress(*() if is_complete else [RunFailed]), _writing_to(study.out):
        write_whole(study.out / RECORD, _as_json(record).encode())
        if not is_complete and any(study.claims):
            _write_claims(study)


@contextmanager
def _writing_to(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunFailed(f"Cannot finish {out}: {error.strerror or error}.") from None


def _checked(name: str, setup: Setup) -> tuple[Paper, list[str]]:
    """The paper, and notes on how the labels were read."""
    if name not in PAPERS:
        raise BadInput(f"There is no paper {name!r}. The papers are {', '.join(PAPERS)}.")
    paper = PAPERS[name]
    if setup.labels and not paper.reads_labels:
        raise BadInput(f"The experiments of {name} use no labels, so --labels would change nothing.")
    if not setup.labels and (setup.column or setup.encoding):
        raise BadInput("--column and --encoding describe the file of --labels, which is missing.")
    if setup.labels and Path(setup.labels).exists() and not Path(setup.labels).is_file():
        raise BadInput(f"{setup.labels} is not a plain file, and every network reads the labels anew.")
    if setup.nodes < MIN_NODES:
        raise BadInput(f"The experiments need at least {MIN_NODES} nodes, and --nodes is {setup.nodes}.")
    if setup.graphs is not None and not 1 <= setup.graphs <= MAX_GRAPHS:
        raise BadInput(f"--graphs is {setup.graphs}, and must be from 1 to {MAX_GRAPHS:,}.")
    plan = Plan(setup.scenario(paper.method))
    return paper, [plan.population.how_read] if plan.population.how_read else []


def _write_claims(study: Study) -> None:
    import pandas as pd

    from analysis.tables import write_csv

    path = study.out / "claims.csv"
    with whole_or_none([path]):
        write_csv(pd.DataFrame(study.claims, columns=list(Claim._fields), dtype=object), path)


def _as_json(record: dict[str, Any]) -> str:
    """In ASCII, since a file's name may have bytes that are no characters."""
    return json.dumps(msgspec.to_builtins(record), indent=2) + "\n"
