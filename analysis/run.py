"""Reads a run folder into DataFrames.

A run may have been killed at any moment, so a file may be missing, empty or end in a torn line. Damage
anywhere else is refused, because a table with a hole in it would still look right. Every known column
exists in every table, unknown ones are kept, and text stays text.
"""

import codecs
import json
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from analysis.measures import earliest

FORMAT = 1
PHASES = ("build", "steady", "churn", "settled")
_TIMING_WARNING = re.compile("^The timings are the machine's|the machine and not the protocol shaped")
_DELAYS = ("latency_ms", "matrix", "jitter_ms", "service_ms", "bandwidth_kbps")


class BadRunFolder(ValueError):
    """The folder holds no run or campaign that this version can read."""


@dataclass(frozen=True)
class _Columns:
    """The names of a table's known columns, by what they hold."""

    text: str
    numbers: str
    lists: str = ""
    mappings: str = ""
    flags: str = ""


TABLES = {
    "queries": _Columns(
        text="method phase kind word outcome",
        numbers="size source issued_s ended_s messages path_length false_positives expected found stale retries "
        "due reached all_messages all_bytes",
        lists="deliveries missed newcomers",
        flags="exact",
    ),
    "nodes": _Columns(
        text="method phase host overlay_id",
        numbers="node pid sent received upkeep_sent upkeep_received routing_entries stored_ids replica_ids "
        "spare_entries table_bytes index_bytes dropped rejected cpu_s memory_mib bytes_sent bytes_received "
        "busy_share queue_max overflow",
        lists="labels hot_keys busy_keys busy_words",
        mappings="counters gauges",
        flags="alive",
    ),
    "events": _Columns(text="method event label", numbers="at_s node fault"),
    "samples": _Columns(
        text="method phase",
        numbers="at_s interval_s population upkeep_sent wrong_links wrong_entries loop_lag_ms cpu_share dilation",
        lists="busy",
    ),
    "routes": _Columns(text="method phase word", numbers="source", lists="deliveries edges graph"),
}


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """A run folder in memory: `info` is run.json, and each DataFrame is the .jsonl file of its name."""

    path: Path
    info: dict[str, Any]
    scenario: dict[str, Any]
    queries: pd.DataFrame
    nodes: pd.DataFrame
    events: pd.DataFrame
    samples: pd.DataFrame
    routes: pd.DataFrame

    @property
    def methods(self) -> list[str]:
        """The methods that left any trace, in the order in which they ran."""
        tables = (self.queries, self.nodes, self.events, self.samples, self.routes)
        recorded = [method for table in tables for method in table["method"].dropna().unique()]
        return list(dict.fromkeys([*(self.info.get("methods") or {}), *recorded]))

    def method_info(self, method: str) -> dict[str, Any]:
        """What run.json says of a method; empty if the run ended before that was written."""
        return (self.info.get("methods") or {}).get(method) or {}

    def stores_entries(self, method: str) -> bool:
        """Whether its nodes hold entries for others, as a DHT's do and SSA's do not."""
        return bool((self.nodes.loc[self.nodes["method"] == method, "stored_ids"] > 0).any())

    def phase_info(self, method: str, phase: str) -> dict[str, Any]:
        """What run.json says of one phase of a method; empty if nothing."""
        return (self.method_info(method).get("phases") or {}).get(phase) or {}

    def churn_start_s(self, method: str) -> float:
        """When the method's churn phase began, on its own clock; NaN if it had none."""
        recorded_s = self.phase_info(method, "churn").get("started_s")
        if recorded_s is not None:
            return float(recorded_s)
        # A run that was killed in this phase may not have noted its start.
        samples = self.samples[self.samples["method"] == method]
        return earliest([*(samples["at_s"] - samples["interval_s"]), *self._churn_issues_s(method)])

    def schedule_s(self, method: str) -> float:
        """How long churn and queries went on. The phase lasts longer, by the wait for the last answers."""
        last_issue_s = self._churn_issues_s(method).max() - self.churn_start_s(method)
        planned_s = self.scenario.get("churn", {}).get("duration_s")
        if planned_s is None or self.phase_info(method, "churn").get("duration_s") is None:
            return float(last_issue_s)
        return float(last_issue_s if last_issue_s > planned_s else planned_s)

    def _churn_issues_s(self, method: str) -> pd.Series:
        return self.queries.loc[(self.queries["method"] == method) & (self.queries["phase"] == "churn"), "issued_s"]

    def node(self, method: str, phase: str, number: float) -> dict[Any, Any]:
        """One row of `nodes`."""
        is_it = self.nodes["node"].eq(number) & self.nodes["method"].eq(method) & self.nodes["phase"].eq(phase)
        return self.nodes[is_it].to_dict("records")[0]

    @property
    def is_valid(self) -> bool:
        return bool(self.info["status"] == "complete" and self.info["verdict"] == "valid")

    @property
    def is_load_only(self) -> bool:
        """Whether the scenario has no node come or go, and no fault: its churn phase only offers queries."""
        if "churn" not in self.scenario:
            return self.has_varying_load and not self.scenario.get("faults")
        churn = self.scenario["churn"]
        return churn.get("model") == "none" and not (churn.get("label_changes_per_s") or self.scenario.get("faults"))

    @property
    def has_varying_load(self) -> bool:
        """Whether bursts or a query log changed the rate of queries within the churn phase."""
        return bool(self.scenario.get("bursts") or self.scenario.get("queries", {}).get("log"))

    @property
    def has_delays(self) -> bool:
        """Whether the scenario gives a message any time on its way."""
        return any(self.scenario.get("network", {}).get(key) for key in _DELAYS)

    @property
    def timings_are_the_machines(self) -> bool:
        """Whether the nodes failed to keep up with the clock in any phase."""
        return bool(self._noted("needed_dilation")) or bool(timing_warnings(self.info))

    def latency_is_result(self, phase: str) -> bool:
        """False for processes on links that take no time, where latency measures only the machine."""
        if noted := self._noted("latency_is_machines", phase):
            return not any(noted)
        return phase == "churn" or self.info.get("engine") == "sim" or self.has_delays

    def _noted(self, field: str, phase: str | None = None) -> list[Any]:
        """The values that run.json has for a field of a phase, over all methods."""
        phases = [
            self.phase_info(method, name)
            for method in self.info.get("methods") or {}
            for name in PHASES
            if phase in (None, name)
        ]
        return [noted[field] for noted in phases if noted.get(field) is not None]

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.info['status']}, {self.info['verdict']}, {len(self.queries)} queries>"


def load_run(path: str | Path) -> Run:
    """Reads whatever the run in this folder has written so far."""
    folder = Path(path)
    if not folder.is_dir():
        raise BadRunFolder(f"{folder} is not a folder.")
    if (folder / "campaign.json").exists():
        raise BadRunFolder(f"{folder} holds a campaign, not a single run. Its runs are in folders inside it.")
    if not any((folder / name).exists() for name in ["run.json", *(f"{table}.jsonl" for table in TABLES)]):
        raise BadRunFolder(f"{folder} is not a run folder: it has no run.json.")
    info = read_info(folder)
    tables = {name: _read_table(folder / f"{name}.jsonl", columns) for name, columns in TABLES.items()}
    return Run(folder, info, _read_scenario(folder / "scenario.toml"), **tables)


def timing_warnings(info: dict[str, Any]) -> list[str]:
    """Those of run.json's warnings which say that the machine shaped the timings."""
    return [warning for warning in info.get("warnings") or () if _TIMING_WARNING.search(warning)]


def check_format(document: Any, file: Path) -> None:
    """Refuses a run.json or campaign.json that this version might misread."""
    found = document.get("format") if isinstance(document, dict) else None
    if not isinstance(found, int):
        raise BadRunFolder(f"{file} was not written by Skipyard: it has no format number.")
    if found > FORMAT:
        raise BadRunFolder(
            f"{file} has format {found}, but this version reads up to format {FORMAT}. Upgrade Skipyard."
        )


def _read_bytes(file: Path) -> bytes:
    try:
        return file.read_bytes().removeprefix(codecs.BOM_UTF8)  # An editor may have added one.
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise BadRunFolder(f"Cannot read {file}: {error.strerror}.") from error


def read_info(folder: Path) -> dict[str, Any]:
    """The folder's run.json. It always has a `status` and a `verdict`."""
    file, unknown = folder / "run.json", {"status": "unknown", "verdict": "unknown"}
    try:
        info = json.loads(_read_bytes(file))
    except (json.JSONDecodeError, UnicodeDecodeError):
        return {**unknown, "error": "run.json is missing or damaged."}
    check_format(info, file)
    return {**info, **{key: info.get(key) or value for key, value in unknown.items()}}


def _read_scenario(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_read_bytes(file).decode())
    except (tomllib.TOMLDecodeError, UnicodeDecodeError):
        return {}


def _read_rows(file: Path) -> list[dict[str, Any]]:
    decoder = msgspec.json.Decoder(dict[str, Any])
    lines = _read_bytes(file).rstrip().splitlines()
    rows = []
    for number, line in enumerate(lines, start=1):
        try:
            rows.append(decoder.decode(line))
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            if line.strip() and number < len(lines):
                raise BadRunFolder(f"{file} is damaged at line {number}: {error}.") from error
    return rows


def _read_table(file: Path, columns: _Columns) -> pd.DataFrame:
    table = pd.DataFrame(_read_rows(file))
    for name in f"{columns.text} {columns.numbers} {columns.lists} {columns.mappings} {columns.flags}".split():
        if name not in table:
            table[name] = None
    try:
        for name in columns.numbers.split():
            table[name] = pd.to_numeric(table[name])
        for name in columns.flags.split():
            table[name] = table[name].astype("boolean")
    except (TypeError, ValueError) as error:
        raise BadRunFolder(f"{file} has a wrong value in the field {name}: {error}.") from error
    for names, kind in (columns.lists, list), (columns.mappings, dict):
        for name in names.split():
            cells = [value if isinstance(value, kind) else kind() for value in table[name]]
            table[name] = pd.Series(cells, index=table.index, dtype=object)
    return table
