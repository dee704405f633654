"""Joins the folders of a comparison into one campaign, in which the folder is one more swept key: `source`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.campaign.results import PlannedRun, Results, RunResult, cell, is_campaign, load_results, read_run
from analysis.run import BadRunFolder
from analysis.tables import NOT_MEASURED

_KEPT_FILE = re.compile(r"(?:\.\./)*inputs/([0-9a-f]{8})/([^/:\"]+)")
_MAX_VALUES_SHOWN = 8
_SAME_AS_ABSENT = {
    "graphs": "false",
    "queries.trace": "[]",
    "lookups.count": "200",
    "churn.grace_s": "5",
    "clock.dilation": "auto",
    "network.service_ms": "0",
    "network.queue": "1000",
}
"""Defaults that only some versions write into a scenario."""


def load_sources(folders: Sequence[Path]) -> dict[str, Results]:
    """By the shortest ends of their paths that tell them apart."""
    paths = [folder.resolve() for folder in folders]
    if twice := [folder for folder, path in zip(folders, paths, strict=True) if paths.count(path) > 1]:
        raise BadRunFolder(f"{twice[0]} is given twice.")
    depth = 1
    while len(names := dict.fromkeys(str(Path(*path.parts[-depth:])) for path in paths)) < len(paths):
        depth += 1
    return {name: _load(folder) for name, folder in zip(names, folders, strict=True)}


def joined(sources: Mapping[str, Results], path: Path) -> Results:
    """A key that only some of the folders sweep has, in the others, the value that their runs had."""
    keys = list(dict.fromkeys(key for source in sources.values() for key in source.sweep))
    entries = []
    for name, source in sources.items():
        for run, result in source.entries:
            point = {"source": name} | {key: run.point.get(key, _setting(result.scenario, key)) for key in keys}
            entries.append((PlannedRun(str(Path(name, run.folder)), point, run.repeat, run.seed), result))
    repeats = max(source.repeats for source in sources.values())
    return Results(path, {key: [] for key in ["source", *keys]}, repeats, entries)


def differing_settings(sources: Mapping[str, Results]) -> pd.DataFrame:
    """A row for each setting whose values are not the same in all folders, and a column for each folder."""
    settings = {name: _settings(source) for name, source in sources.items()}
    rows = []
    for key in dict.fromkeys(key for found in settings.values() for key in found):
        values = [found.get(key, []) for found in settings.values()]
        if _differ(key, values):
            rows.append([key, *map(_listed, values)])
    return pd.DataFrame(rows, columns=["setting", *sources])


def _differ(key: str, values: list[list[str]]) -> bool:
    """`values` has a list for each folder, which is empty if the folder does not record this key."""
    distinct = set(map(frozenset, values))
    is_only_unrecorded = key.startswith("machine.") or frozenset([_SAME_AS_ABSENT.get(key)]) in distinct
    return len(distinct - {frozenset()} if is_only_unrecorded else distinct) > 1


def _load(folder: Path) -> Results:
    if is_campaign(folder):
        return load_results(folder)
    if not folder.is_dir():
        raise BadRunFolder(f"{folder} is not a folder.")
    if (result := read_run(folder)).state == "unreadable":
        raise BadRunFolder(result.why)
    return Results(folder, {}, 1, [(PlannedRun("", {}, 1, result.info.get("seed")), result)])


def _setting(scenario: dict[str, Any], key: str) -> Any:
    value: Any = scenario
    for part in key.split("."):
        value = _parts(value).get(part)
    return _KEPT_FILE.sub(r"\2", value) if isinstance(value, str) else value


def _parts(value: Any) -> dict[str, Any]:
    """Of a table, or of a list of tables by their numbers."""
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return {str(place): item for place, item in enumerate(value)}
    return value if isinstance(value, dict) else {}


def _settings(source: Results) -> dict[str, list[str]]:
    """The values that each dotted key has in the folder's runs. A kept file is known by its name and checksum."""
    found: dict[str, dict[str, None]] = {"repeats": {str(source.repeats): None}}
    for _, result in source.entries:
        for key, value in _flat(result.scenario | _circumstances(result)).items():
            if key == "churn.trace_start_s" and "trace" not in result.scenario["churn"]:
                continue  # It does nothing, and only some versions write it.
            text = f"{value + 0:.10g}" if type(value) is float else str(cell(value))
            found.setdefault(key, {})[_KEPT_FILE.sub(r"\2 (\1)", text)] = None
    return {key: list(values) for key, values in found.items()}


def _circumstances(result: RunResult) -> dict[str, Any]:
    """What is no setting and can make a difference all the same. Only real processes feel the machine."""
    machine = result.info.get("machine") if result.info.get("engine") != "sim" else None
    return {key: value for key, value in {"Skipyard's version": result.version, "machine": machine}.items() if value}


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict) or _parts(value)
        flat |= _flat(_parts(value), f"{prefix}{key}.") if is_table else {prefix + key: value}
    return flat


def _listed(values: list[str]) -> str:
    more = f" and {len(values) - _MAX_VALUES_SHOWN} more" if len(values) > _MAX_VALUES_SHOWN else ""
    return ", ".join(values[:_MAX_VALUES_SHOWN]) + more or NOT_MEASURED
