"""Makes summary.csv, figures/ and report.html for a campaign: a sweep of runs with repeats.

Only complete, valid runs give numbers. Any other is named at the top of the page, and has one row in
summary.csv with its state and no measures, so that nobody's own averages take it in either. Runs are only
ever averaged with repeats of the same point.
"""

import json
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from analysis import measures, style
from analysis.figures.sweep import sweep_charts, trade_off_charts
from analysis.page import save_charts, write_page
from analysis.run import BadRunFolder, check_format, load_run
from analysis.summary import summarise
from analysis.tables import NOT_MEASURED, count, number, percent, write_csv

_COMPARED = {
    "path": ("steady", "path_length", number),
    "msgs": ("steady", "messages", number),
    "skew": ("steady", "message_load_max_over_mean", number),
    "storage": ("steady", "storage_mean", number),
    "recall": ("churn", "recall", percent),
    "links repaired (s)": ("settled", "links_repaired_s", number),
}
_INDEX_COST = {
    "table (bytes)": ("steady", "table_bytes_mean", count),
    "extra index (bytes)": ("steady", "index_bytes_mean", count),
}


class _PlannedRun(msgspec.Struct):
    folder: str
    point: dict[str, Any]
    repeat: int
    seed: int


class _Plan(msgspec.Struct):
    sweep: dict[str, list[Any]]
    repeats: int
    runs: list[_PlannedRun]


@dataclass(frozen=True)
class _Result:
    state: str
    why: str = ""
    rows: list[dict[Any, Any]] = field(default_factory=list)
    info: dict[str, Any] = field(default_factory=dict)


def write_campaign_report(path: str | Path) -> pd.DataFrame:
    """Writes the report into the campaign's folder, and returns a row per run, method and phase."""
    folder = Path(path)
    plan = _read_plan(folder / "campaign.json")
    results = [(run, _read_result(folder / run.folder)) for run in plan.runs]
    summary = _tidy(plan, results)
    write_csv(summary, folder / "summary.csv")

    valid = summary[(summary["state"] == "valid") & summary["method"].notna()]
    keys = list(plan.sweep)
    looks = style.looks(valid["method"].unique())
    sections = {f"Against {key}": sweep_charts(valid, key, keys, looks) for key in keys}
    sections["Storage against path length"] = trade_off_charts(valid, keys, looks)
    left_out = [(run.folder, result.state, result.why) for run, result in results if result.state != "valid"]
    scenario_files = [str((folder / name / "scenario.toml").resolve()) for name in valid["folder"]]
    write_page(
        "campaign.html.j2",
        folder,
        settings=_settings(plan, [result.info for _, result in results]),
        repeats=plan.repeats,
        runs=len(plan.runs),
        left_out=pd.DataFrame(left_out, columns=["run", "state", "why"]),
        warnings=[f"{run.folder}: {warning}" for run, result in results for warning in result.info.get("warnings", [])],
        comparison=pd.DataFrame() if valid.empty else _comparison(valid, keys),
        caveats=[] if valid.empty else _caveats(valid),
        sections={} if valid.empty else {title: save_charts(c, folder) for title, c in sections.items()},
        command=shlex.join(["skipyard", "run", scenario_files[0]]) if scenario_files else "",
    )
    return summary


def _read_plan(file: Path) -> _Plan:
    try:
        document = json.loads(file.read_bytes())
        check_format(document, file)
        return msgspec.convert(document, _Plan)
    except OSError as error:
        raise BadRunFolder(f"{file.parent} is not a campaign folder: {file.name}: {error.strerror}.") from error
    except (json.JSONDecodeError, UnicodeDecodeError, msgspec.ValidationError) as error:
        raise BadRunFolder(f"{file} is damaged: {error}.") from error


def _read_result(folder: Path) -> _Result:
    if not folder.exists():
        return _Result("missing", "It has not been started.")
    try:
        run = load_run(folder)
    except BadRunFolder as error:
        return _Result("unreadable", str(error))
    status, verdict = run.info["status"], run.info["verdict"]
    why = run.info.get("error") or " ".join(run.info.get("problems") or [])
    if status == "failed":
        return _Result("failed", why)
    if status != "complete":
        return _Result("unfinished", why or f"Its status is {status}.")
    if verdict != "valid":
        return _Result("invalid", why or f"Its verdict is {verdict}.")
    return _Result("valid", rows=summarise(run).to_dict("records"), info=run.info)


def _settings(plan: _Plan, infos: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """The swept values, and what no number can be read without: the size of the network, and the engine."""
    fixed = {key: list(dict.fromkeys(info[key] for info in infos if key in info)) for key in ("nodes", "engine")}
    return {key: [_cell(value) for value in values] for key, values in (fixed | plan.sweep).items() if values}


def _cell(value: Any) -> Any:
    """A swept value as one cell: numbers and text as they are, anything else as JSON."""
    return value if type(value) in (int, float, str) else json.dumps(value, ensure_ascii=False)


def _tidy(plan: _Plan, results: list[tuple[_PlannedRun, _Result]]) -> pd.DataFrame:
    rows = []
    for run, result in results:
        point = {key: _cell(run.point.get(key)) for key in plan.sweep}
        names = {**point, "repeat": run.repeat, "seed": run.seed, "folder": run.folder, "state": result.state}
        rows += [names | row for row in result.rows or [{}]]
    first = [*plan.sweep, "repeat", "seed", "folder", "state", "method", "phase"]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*first, *(name for row in rows for name in row)])))


def _comparison(valid: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    by = [*keys, "method"]
    table = valid.groupby(by, sort=False)["folder"].nunique().map(count).to_frame("runs")
    compared = _COMPARED | (_INDEX_COST if valid["index_bytes_mean"].max() > 0 else {})
    for heading, (phase, measure, show) in compared.items():
        means = measures.mean_with_interval(valid[valid["phase"] == phase], by, measure).set_index(by)
        if not means.empty:
            half_widths = (means["high"] - means["mean"]).map(show)
            table[heading] = means["mean"].map(show) + (" ± " + half_widths).where(means["n"] > 1, "")
    return table.fillna(NOT_MEASURED).reset_index().astype(str)


def _caveats(valid: pd.DataFrame) -> list[str]:
    return [
        f"{method} does not support some of the queries. Its means and loads cover the rest, so they are not "
        "of the same work as other methods'."
        for method in valid.loc[valid["unsupported"] > 0, "method"].unique()
    ]
