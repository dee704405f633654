"""Writes a comparison's folder: comparison.json, summary.csv, differences.csv, figures/, tables/ and report.html."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import pandas as pd

from analysis.campaign import tables
from analysis.campaign.differences import differences, of_metric
from analysis.campaign.findings import leading_metrics
from analysis.campaign.metrics import Metric
from analysis.campaign.report import write_numbers, write_study_page
from analysis.campaign.results import Results
from analysis.campaign.wording import listing, point_text
from analysis.comparison.sources import differing_settings, joined, load_sources
from analysis.options import AS_RECORDED, BadOptions, ReportOptions
from analysis.run import FORMAT, BadRunFolder
from analysis.tables import Table

RECORD = "comparison.json"
_MAX_SETTINGS_NAMED = 5


class _Record(msgspec.Struct):
    """comparison.json. The folders' paths count from its own, so that they can move together."""

    format: int
    folders: list[str]


@dataclass(frozen=True)
class Comparison:
    """The folders' runs as one campaign, and the settings in which the folders differ."""

    results: Results
    settings: pd.DataFrame


def write_comparison(folders: Sequence[Path], out: Path, options: ReportOptions = AS_RECORDED) -> Comparison:
    """`out` is a new or empty folder, or holds an earlier comparison of the same folders."""
    if len(folders) < 2:
        raise BadOptions("A comparison needs two folders or more.")
    comparison = _load(folders, out, options)
    record = _Record(FORMAT, [os.path.relpath(folder.resolve(), out.resolve()) for folder in folders])
    is_taken = out.exists() and (not out.is_dir() or any(out.iterdir()))
    if is_taken and not ((out / RECORD).exists() and _read_record(out) == record):
        raise BadOptions(f"{out} is not an empty folder, and results are never overwritten. Choose another --out.")
    out.mkdir(parents=True, exist_ok=True)
    (out / RECORD).write_text(json.dumps(msgspec.to_builtins(record), indent=2) + "\n")
    _write(comparison, options)
    return comparison


def write_comparison_report(path: str | Path, options: ReportOptions = AS_RECORDED) -> Comparison:
    """Makes a comparison again, from what its folders hold now."""
    out = Path(path)
    comparison = _load([(out / folder).resolve() for folder in _read_record(out).folders], out, options)
    _write(comparison, options)
    return comparison


def _read_record(out: Path) -> _Record:
    try:
        return msgspec.json.decode((out / RECORD).read_bytes(), type=_Record)
    except (OSError, msgspec.DecodeError) as error:
        raise BadRunFolder(f"{out / RECORD} cannot be read: {error}.") from error


def _load(folders: Sequence[Path], out: Path, options: ReportOptions) -> Comparison:
    sources = load_sources(folders)
    results = joined(sources, out)
    options.check(results.methods)
    return Comparison(results, differing_settings(sources))


def _write(comparison: Comparison, options: ReportOptions) -> None:
    results, settings = comparison.results, comparison.settings
    compared = differences(results.valid, results.keys, between="source")
    write_numbers(results, compared, options.folder(results.path))
    valid, compared = options.apply(results.valid), options.apply(compared)
    legend = (
        "A dash means that the setting is not given, or came with a later version. A file's checksum follows its name."
    )
    sections = {"Settings that differ": [Table("settings", "", settings, legend, len(settings.columns))]}
    if not valid.empty:
        sections["Side by side"] = list(tables.means_tables(valid, results.keys))
        sections["Differences"] = [tables.differences_table(compared, leading_metrics(valid), between="source")]
    # Against a swept key, each folder gets a panel. That says more than bars for the folders at each point.
    swept = [key for key in results.keys[1:] if key != "methods" and valid[key].nunique() > 1]
    write_study_page(
        "comparison.html.j2",
        options.folder(results.path),
        results,
        options,
        sections,
        swept or ["source"],
        findings=list(_findings(valid, settings, compared)),
        sources=list(settings.columns[1:]),
    )


def _findings(valid: pd.DataFrame, settings: pd.DataFrame, compared: pd.DataFrame) -> Iterator[str]:
    names = list(settings.iloc[:, 0])
    if len(names) > _MAX_SETTINGS_NAMED:
        names[_MAX_SETTINGS_NAMED - 1 :] = [f"{len(names) - _MAX_SETTINGS_NAMED + 1} more settings"]
    yield f"The folders differ in {listing(names)}." if names else "The folders have the same settings."
    if compared.empty:
        yield "No method has valid runs at the same point in two folders, so no differences are taken."
        return
    for metric in leading_metrics(valid):
        rows = of_metric(compared, metric)
        if not (rows := rows[rows["same_work"]]).empty:
            yield f"{metric.full_title}: {_greatest_difference(metric, rows)}"
    if compared["p"].isna().all():
        yield "Single runs cannot tell a difference from chance. Campaigns with repeats can."


def _greatest_difference(metric: Metric, rows: pd.DataFrame) -> str:
    if (rows["difference"] == 0).all():
        return "no difference between the folders."
    real = rows[rows["real"]]
    among = real if len(real) else rows
    size = among["difference"].abs() / (1 if metric.is_share else among[["mean", "other_mean"]].abs().max(axis=1))
    row = among.iloc[int(size.argmax())].to_dict()
    point = {key: row[key] for key in rows.columns[: list(rows.columns).index("method")]}
    change = "" if metric.is_share or not row["mean"] else f" ({-row['difference'] / row['mean']:+.0%})"
    told = (
        f"{row['method']}{f' ({point_text(point)})' if point else ''}{' differs most, and' if len(rows) > 1 else ''} "
        f"goes from {metric.show(row['mean'])} in {row['source']} to {metric.show(row['other_mean'])} in "
        f"{row['other']}{change.replace('-', '−')}."
    )
    if rows["p"].isna().all():
        return told
    if len(real):
        return f"{told} Real differences: {len(real)} of {len(rows)}."
    return f"{told} No difference can be told from chance."
