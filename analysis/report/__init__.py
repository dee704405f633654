"""Makes summary.csv, figures/ and report.html from a run folder alone, however far the run got.

The page says first whether its numbers can be trusted. Drawing code is imported only when it is needed,
because seaborn takes seconds to load and a campaign's runs do without it.
"""

import shlex
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from analysis import measures
from analysis.page import Picture, save_charts, write_page
from analysis.report.closing import caveats, comparison
from analysis.run import Run, load_run
from analysis.summary import summarise
from analysis.tables import NOT_MEASURED, count, number, percent, write_csv

_HOTTEST_NODES = 3

# Heading on the page -> column of the summary, and how to show it.
_Layout = dict[str, tuple[str, Callable[[float], str]]]
_ANSWERS: _Layout = {
    "complete": ("complete", count),
    "of them, with misses": ("complete_with_misses", count),
    "partial": ("partial", count),
    "timeout": ("timeout", count),
    "issuer lost": ("source_lost", count),
    "unsupported": ("unsupported", count),
    "results per query": ("results", number),
    "false positives": ("false_positive_rate", percent),
    "stale results": ("stale", count),
}
_LATENCY: _Layout = {
    "retries": ("retries", count),
    "p50 (ms)": ("latency_p50_ms", number),
    "p95 (ms)": ("latency_p95_ms", number),
    "p99 (ms)": ("latency_p99_ms", number),
}
_LOAD: _Layout = {
    "messages mean": ("message_load_mean", number),
    "messages max": ("message_load_max", count),
    "messages Gini": ("message_load_gini", number),
    "storage mean": ("storage_mean", number),
    "storage max": ("storage_max", count),
    "storage Gini": ("storage_gini", number),
    "replica IDs": ("replica_ids_mean", number),
    "table (bytes)": ("table_bytes_mean", count),
    "extra index (bytes)": ("index_bytes_mean", count),
    "memory (MiB)": ("memory_mib_mean", number),
}
_UPKEEP: _Layout = {
    "duration (s)": ("duration_s", number),
    "upkeep (msgs/node/s)": ("upkeep_per_node_per_s", number),
    "time to join p50 (s)": ("join_p50_s", number),
    "links repaired (s)": ("links_repaired_s", number),
    "entries repaired (s)": ("entries_repaired_s", number),
    "wrong links": ("wrong_links", count),
    "wrong entries": ("wrong_entries", count),
    "wrong answers": ("wrong_answers", count),
    "loop lag (ms)": ("loop_lag_ms", number),
    "CPU share": ("cpu_share", percent),
}


def write_report(path: str | Path, figures: bool = True) -> pd.DataFrame:
    """Writes the report into the run's folder, and returns the summary."""
    run = load_run(path)
    summary = summarise(run)
    write_csv(summary, run.path / "summary.csv")
    scenario_file = run.path / "scenario.toml"
    write_page(
        "run.html.j2",
        run.path,
        info=run.info,
        caveats=list(caveats(summary)),
        comparison=comparison(summary),
        sections=_draw_figures(run, summary) if figures else {},
        busiest=_hottest(run, "message_load", "messages received", "busy_keys", "keys (lookups served)"),
        fullest=_hottest(run, "storage", "entries", "hot_keys", "keys (IDs stored)"),
        answers=_formatted(summary[summary["queries"] > 0], _ANSWERS),
        latency=_formatted(summary[summary["queries"] > 0], _LATENCY),
        load=_formatted(summary[summary["phase"] == "steady"], _LOAD),
        upkeep=_formatted(summary, _UPKEEP),
        scenario=scenario_file.read_text(encoding="utf-8") if run.scenario else "",
        command=shlex.join(["skipyard", "run", str(scenario_file.resolve())]),
    )
    return summary


def _draw_figures(run: Run, summary: pd.DataFrame) -> dict[str, list[Picture]]:
    from analysis import style
    from analysis.figures import load, queries, route, timeline

    looks = style.looks(run.methods)
    sections = {
        "Cost of a query": queries.query_charts(run, looks),
        "Load on the nodes": load.load_charts(run, summary, looks),
        "Churn and faults": timeline.time_charts(run, looks),
        "One query's route": route.route_charts(run, looks),
    }
    return {title: save_charts(charts, run.path) for title, charts in sections.items()}


def _formatted(summary: pd.DataFrame, layout: _Layout) -> pd.DataFrame:
    """The columns of the layout that have anything in them."""
    cells = {
        heading: summary[column].map(show)
        for heading, (column, show) in layout.items()
        if summary[column].notna().any()
    }
    return summary[["method", "phase"]].assign(**cells)


def _hottest(run: Run, load: str, load_heading: str, keys: str, keys_heading: str) -> pd.DataFrame:
    nodes = measures.live(run.nodes[run.nodes["phase"] == "steady"])
    rows = []
    for method in run.methods:
        of_method = nodes[nodes["method"] == method]
        for _, node in of_method[of_method[load] > 0].nlargest(_HOTTEST_NODES, load).iterrows():
            rows.append(
                {
                    "method": method,
                    "node": str(node["node"]),
                    load_heading: count(node[load]),
                    "times the mean": number(node[load] / of_method[load].mean()),
                    "labels": _listed([str(label) for label in node["labels"]]),
                    keys_heading: _listed([f"{key} ({amount:,})" for key, amount in node[keys]]),
                }
            )
    return pd.DataFrame(rows)


def _listed(items: list[str], limit: int = 5) -> str:
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more if items else NOT_MEASURED
