"""Makes summary.csv, figures/, tables/ and report.html from a run folder alone, however far the run got.

The page says first whether its numbers can be trusted. Drawing code is imported only when it is needed,
because it takes a second to load and a campaign's runs do without it.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from analysis.options import AS_RECORDED, ReportOptions
from analysis.page import Picture, save_charts, save_tables, write_page
from analysis.report import closing, details
from analysis.report.findings import findings
from analysis.run import Run, load_run, timing_warnings
from analysis.summary import summarise
from analysis.tables import Table, number, write_csv

_LEAD_FIGURE = "messages-by-rank"


class _Section(NamedTuple):
    """A part of the page, with its line in the table of contents."""

    title: str
    pictures: list[Picture]
    tables: list[Table]


def write_report(path: str | Path, figures: bool = True, options: ReportOptions = AS_RECORDED) -> pd.DataFrame:
    """Writes the report into the run's folder, or where the options say. Returns the summary of all methods."""
    recorded = load_run(path)
    options.check(recorded.methods)
    whole_summary, folder = summarise(recorded), options.folder(recorded.path)
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(whole_summary, folder / "summary.csv")

    run, summary = options.view(recorded), options.apply(whole_summary)
    pictures = _draw_figures(run, summary, recorded.methods, options) if figures else {}
    lead = next((picture for picture in pictures.get("load", []) if picture.name == _LEAD_FIGURE), None)
    compared = [closing.comparison(summary), closing.balance(summary)]
    sections = _sections(run, summary, {key: [p for p in drawn if p is not lead] for key, drawn in pictures.items()})
    save_tables([*compared, *(table for section in sections for table in section.tables)], folder)
    write_page(
        "run.html.j2",
        folder,
        name=run.path.resolve().name,
        info=run.info,
        valid=run.is_valid,
        timing_warnings=timing_warnings(run.info),
        dilation=number(closing.dilation(summary)) if summary["wall_s"].notna().any() else "",
        findings=findings(run, summary),
        lead=lead,
        compared=compared,
        caveats=[*_left_out(recorded, options), *closing.caveats(summary)],
        sections=sections,
        scenario=(run.path / "scenario.toml").read_text(encoding="utf-8") if run.scenario else "",
        inputs=details.inputs(run),
    )
    return whole_summary


def _sections(run: Run, summary: pd.DataFrame, pictures: dict[str, list[Picture]]) -> list[_Section]:
    """Those that have anything to show."""
    drawn = defaultdict(list, pictures)
    sections = [
        _Section("Load on the nodes", drawn["load"], details.hottest(run)),
        _Section("Cost of a query", drawn["queries"], []),
        _Section("Capacity", drawn["capacity"], details.capacity(run, summary)),
        _Section("Over time" if run.is_load_only else "Churn and faults", drawn["churn"], [details.fault_repairs(run)]),
        _Section("One query's route", drawn["route"], []),
        _Section("The methods' own measures", [], [details.own_measures(summary)]),
        _Section("In detail", [], details.in_detail(run, summary)),
    ]
    return [section for section in sections if section.pictures or any(len(table.rows) for table in section.tables)]


def _draw_figures(
    run: Run, summary: pd.DataFrame, all_methods: list[str], options: ReportOptions
) -> dict[str, list[Picture]]:
    from analysis.figures import capacity, churn, load, queries, route

    looks = options.looks(all_methods)
    charts = {
        "load": load.load_charts(run, summary, looks),
        "queries": queries.query_charts(run, looks),
        "capacity": capacity.capacity_charts(run, looks),
        "churn": churn.churn_charts(run, summary, looks),
        "route": route.route_charts(run, looks),
    }
    return {key: save_charts(drawn, options.folder(run.path), options) for key, drawn in charts.items()}


def _left_out(recorded: Run, options: ReportOptions) -> list[str]:
    others = [method for method in recorded.methods if method not in options.picked(recorded.methods)]
    return [f"The run also had {', '.join(others)}, which this report leaves out."] if others else []
