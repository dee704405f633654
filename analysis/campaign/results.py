"""Reads a campaign's folder into one table, with a row per run, method and phase.

Only complete, valid runs give numbers. Any other has one row with its state and no measures, so that nobody's own
averages take it in either.
"""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from analysis.run import PHASES, BadRunFolder, check_format, load_run
from analysis.summary import summarise

RECORD = "campaign.json"


class PlannedRun(msgspec.Struct):
    """An entry of `runs` in campaign.json."""

    folder: str
    point: dict[str, Any]
    repeat: int
    seed: int | None


class _Record(msgspec.Struct):
    """What the analysis needs of campaign.json."""

    sweep: dict[str, list[Any]]
    repeats: int
    runs: list[PlannedRun]


@dataclass(frozen=True)
class RunResult:
    """What became of one run, without its records, which would not fit in memory for thousands of runs."""

    state: str
    why: str = ""
    rows: list[dict[Any, Any]] = field(default_factory=list)
    """Of its summary."""
    info: dict[str, Any] = field(default_factory=dict)
    scenario: dict[str, Any] = field(default_factory=dict)
    untimed_phases: tuple[str, ...] = ()
    """Those whose latencies say nothing of the methods."""

    @property
    def version(self) -> str | None:
        version: str | None = (self.info.get("versions") or {}).get("skipyard")
        return version


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """Runs at the points of a sweep, in memory."""

    path: Path
    sweep: dict[str, list[Any]]
    repeats: int
    entries: list[tuple[PlannedRun, RunResult]]

    @cached_property
    def keys(self) -> list[str]:
        """The columns that hold the swept keys. A swept table `queries` must not hide the measure of that name."""
        return [f"sweep.{key}" if key == "queries" else key for key in self.sweep]

    @cached_property
    def summary(self) -> pd.DataFrame:
        rows = []
        for run, result in self.entries:
            point = {column: cell(run.point.get(key)) for column, key in zip(self.keys, self.sweep, strict=True)}
            names = point | {"repeat": run.repeat, "seed": run.seed, "folder": run.folder, "state": result.state}
            version = result.version and f"v{result.version}"  # A spreadsheet would take 0.4.1 for a date.
            rows += [row | names | {"version": version} for row in result.rows or [{}]]
        first = [*self.keys, "repeat", "seed", "folder", "state", "method", "phase"]
        return pd.DataFrame(rows, columns=list(dict.fromkeys([*first, *(name for row in rows for name in row)])))

    @cached_property
    def valid(self) -> pd.DataFrame:
        """The rows that enter means, without the latencies that are no result, and with all phases' lost writes."""
        rows = self.summary[(self.summary["state"] == "valid") & self.summary["method"].notna()].infer_objects()
        untimed = {(run.folder, phase) for run, result in self.entries for phase in result.untimed_phases}
        is_untimed = [place in untimed for place in zip(rows["folder"], rows["phase"], strict=True)]
        for column in rows.filter(regex=r"^latency_p\d+_ms$"):
            rows[column] = rows[column].mask(pd.Series(is_untimed, rows.index, dtype=bool))
        if "lost_writes" in rows:
            rows["all_lost_writes"] = rows.groupby(["folder", "method"])["lost_writes"].transform("sum", min_count=1)
        return rows.copy()  # In one piece, which makes every later selection quicker.

    @property
    def methods(self) -> list[str]:
        return list(self.valid["method"].unique())

    @property
    def left_out(self) -> pd.DataFrame:
        rows = [(run.folder, result.state, result.why) for run, result in self.entries if result.state != "valid"]
        return pd.DataFrame(rows, columns=["run", "state", "why"])


def is_campaign(folder: Path) -> bool:
    return (folder / RECORD).exists()


def load_results(path: str | Path) -> Results:
    """Reads whatever the campaign in this folder has finished so far."""
    folder = Path(path)
    record = _read_record(folder / RECORD)
    return Results(folder, record.sweep, record.repeats, [(run, read_run(folder / run.folder)) for run in record.runs])


def read_run(folder: Path) -> RunResult:
    if not folder.exists():
        return RunResult("missing", "It has not been started.")
    try:
        run = load_run(folder)
    except BadRunFolder as error:
        return RunResult("unreadable", str(error))
    status, verdict = run.info["status"], run.info["verdict"]
    why = run.info.get("error") or " ".join(run.info.get("problems") or [])
    if status != "complete":
        state = "failed" if status == "failed" else "unfinished"
        return RunResult(state, why or f"Its status is {status}.", [], run.info, run.scenario)
    if verdict != "valid":
        return RunResult("invalid", why or f"Its verdict is {verdict}.", [], run.info, run.scenario)
    untimed = tuple(phase for phase in PHASES if not run.latency_is_result(phase))
    return RunResult("valid", "", summarise(run).to_dict("records"), run.info, run.scenario, untimed)


def cell(value: Any) -> Any:
    """A swept value as one cell: numbers and text as they are, anything else as JSON."""
    return value if type(value) in (int, float, str) else json.dumps(value, ensure_ascii=False, default=str)


def _read_record(file: Path) -> _Record:
    try:
        document = json.loads(file.read_bytes())
        check_format(document, file)
        return msgspec.convert(document, _Record)
    except OSError as error:
        raise BadRunFolder(f"{file.parent} is not a campaign folder: {file.name}: {error.strerror}.") from error
    except (json.JSONDecodeError, UnicodeDecodeError, msgspec.ValidationError) as error:
        raise BadRunFolder(f"{file} is damaged: {error}.") from error
