"""Writes a campaign's summary.csv, differences.csv, figures/, tables/ and report.html, from its folder alone.

Runs that give no numbers are named at the top of the page. Runs are only ever averaged with repeats of the same point.
"""

import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.campaign import findings, metrics, tables
from analysis.campaign.differences import differences, pairing_keys
from analysis.campaign.results import Results, cell, load_results
from analysis.campaign.saturation import saturation_rates
from analysis.campaign.wording import key_title, listing, value_text
from analysis.options import AS_RECORDED, ReportOptions
from analysis.page import Picture, save_charts, save_tables, write_page
from analysis.tables import Table, write_csv

_FIRST_FIGURES = metrics.SKEW, metrics.CHURN_STRICT_RECALL, metrics.JOINED_RECALL


def write_campaign_report(path: str | Path, options: ReportOptions = AS_RECORDED, figures: bool = True) -> pd.DataFrame:
    """Writes the report into the campaign's folder, and returns a row per run, method and phase."""
    results = load_results(path)
    write_results(results, options, figures)
    return results.summary


def write_results(results: Results, options: ReportOptions = AS_RECORDED, figures: bool = True) -> None:
    """The CSV files have every method under its own name, so picking methods cannot change what is real."""
    options.check(results.methods)
    keys, folder = results.keys, options.folder(results.path)
    compared, rates = differences(results.valid, keys), saturation_rates(results.valid, keys)
    write_numbers(results, compared, folder)
    if not rates.empty:
        write_csv(rates, folder / "saturation.csv")

    valid, rates, compared = options.apply(results.valid), options.apply(rates), _pairs_shown(compared, options)
    sections, sentences = {"Saturation": [tables.saturation_table(rates)]}, []
    if not valid.empty:
        sections["Comparison"] = list(tables.means_tables(valid, keys))
        sections["Paired differences"] = [tables.differences_table(compared, findings.leading_metrics(valid))]
        sentences = [*findings.saturation_findings(rates), *findings.findings(valid, keys, compared)]
    varied = [key for key in pairing_keys(keys) if valid[key].nunique() > 1]
    scenario_files = [str((results.path / name / "scenario.toml").resolve()) for name in valid["folder"]]
    write_study_page(
        "campaign.html.j2",
        folder,
        results,
        options,
        sections,
        (varied or pairing_keys(keys)[:1] or ["method"]) if figures else [],
        findings=sentences,
        settings=_settings(results),
        campaign=shlex.quote(str(results.path.resolve())) if (results.path / "campaign.toml").exists() else "",
        command=shlex.join(["skipyard", "run", scenario_files[0]]) if scenario_files else "",
    )


def write_numbers(results: Results, compared: pd.DataFrame, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(results.summary, folder / "summary.csv")
    write_csv(compared, folder / "differences.csv")


def write_study_page(
    template: str,
    folder: Path,
    results: Results,
    options: ReportOptions,
    table_sections: dict[str, list[Table]],
    axes: Sequence[str],
    **content: Any,
) -> None:
    """What the pages of a campaign and a comparison share. Figures are drawn against each of the keys in `axes`."""
    valid = options.apply(results.valid)
    table_sections = {
        title: filled for title, listed in table_sections.items() if (filled := [t for t in listed if not t.rows.empty])
    }
    save_tables([table for listed in table_sections.values() for table in listed], folder)
    sections, picture = _draw(results, folder, options, axes) if axes and not valid.empty else ({}, None)
    write_page(
        template,
        folder,
        name=results.path.resolve().name,
        runs=len(results.entries),
        left_out=results.left_out,
        versions=list(mixed_versions(results)),
        warnings=[
            f"{run.folder}: {text}" for run, result in results.entries for text in result.info.get("warnings", [])
        ],
        caveats=[] if valid.empty else list(findings.caveats(valid, results.keys)),
        tables=table_sections,
        sections=sections,
        picture=picture,
        **content,
    )


def _draw(
    results: Results, folder: Path, options: ReportOptions, axes: Sequence[str]
) -> tuple[dict[str, list[Picture]], Picture | None]:
    """Returns the figures by section, and the one for the first screen."""
    from analysis.campaign.figures import chart_name, sweep_charts, trade_off_charts  # seaborn takes seconds to load

    valid, looks = options.apply(results.valid), options.looks(results.methods)
    charts = {
        "Figures" if key in ("method", "source") else f"Figures: {key_title(key)}": sweep_charts(
            valid, key, results.keys, looks
        )
        for key in axes
    }
    charts["Trade-offs"] = trade_off_charts(valid, results.keys, looks)
    sections = {title: saved for title, drawn in charts.items() if (saved := save_charts(drawn, folder, options))}
    by_name = {picture.name: picture for saved in sections.values() for picture in saved}
    wanted = [chart_name(metrics.IN_FULL, metrics.LOAD_KEY)]
    wanted += [chart_name(metric, key) for metric in _FIRST_FIGURES for key in axes]
    first = next((by_name[name] for name in [*wanted, *by_name] if name in by_name), None)
    rest = {title: [picture for picture in saved if picture is not first] for title, saved in sections.items()}
    return {title: saved for title, saved in rest.items() if saved}, first


def _pairs_shown(compared: pd.DataFrame, options: ReportOptions) -> pd.DataFrame:
    if options.methods:
        compared = compared[compared["other"].isin(options.methods)]
    return options.apply(compared).assign(other=lambda rows: rows["other"].map(options.name))


def mixed_versions(results: Results) -> Iterator[str]:
    versions = Counter(result.version or "unknown" for _, result in results.entries if result.state == "valid")
    if len(versions) > 1:
        yield (
            f"These runs were made by different versions of Skipyard: "
            f"{listing(f'{runs} by {version}' for version, runs in versions.items())}. Protocols change between "
            "versions, so a mean or a difference may be partly theirs. A measure that one version did not record "
            "rests on the other runs alone, and the tables then give their number as [n = …]. summary.csv has each "
            "run's version."
        )


def _settings(results: Results) -> dict[str, list[str]]:
    """The swept values, and what no number can be read without: the size of the network, and the engine."""
    infos = [result.info for _, result in results.entries]
    fixed = {key: list(dict.fromkeys(info[key] for info in infos if key in info)) for key in ("nodes", "engine")}
    settings = fixed | results.sweep | {"repeats": [results.repeats]}
    return {key_title(key): [value_text(cell(value)) for value in values] for key, values in settings.items() if values}
