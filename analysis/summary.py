"""A run as one tidy table, a row per method and phase. docs/results.md describes every column."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis import measures
from analysis.run import PHASES, Run
from analysis.tables import count, number, percent

_CHECKS = ("wrong_links", "wrong_entries", "wrong_answers", "loop_lag_ms", "cpu_share", "lateness_ms")
_NAMES = ("method", "phase", "workload")


def summarise(run: Run) -> pd.DataFrame:
    """A row for each phase that each method reached. What was not measured is NaN."""
    rows = [_row(run, method, phase) for method in run.methods for phase in _phases_reached(run, method)]
    summary = pd.DataFrame(rows, columns=list(rows[0] if rows else _row(run, "", "")))
    for column in summary.columns.difference(list(_NAMES)):
        summary[column] = pd.to_numeric(summary[column])
    return summary


def comparison(summary: pd.DataFrame) -> pd.DataFrame:
    """The main figures of the phases that had queries, as text for an 80-column terminal.

    `queries` reads "400/600" where only 400 of 600 entered the means. `skew` is the greatest message load
    over the mean, and `storage` the mean number of entries on a node.
    """
    rows = summary[summary["queries"] > 0]
    return pd.DataFrame(
        {
            "method": rows["method"],
            "phase": rows["phase"],
            "queries": [
                f"{issued}" if kept == issued else f"{kept}/{issued}"
                for kept, issued in zip(rows["queries_counted"], rows["queries"], strict=True)
            ],
            "path": rows["path_length"].map(number),
            "msgs": rows["messages"].map(number),
            "recall": rows["recall"].map(percent),
            "skew": rows["message_load_max_over_mean"].map(number),
            "storage": rows["storage_mean"].map(number),
        }
    ).reset_index(drop=True)


def caveats(summary: pd.DataFrame) -> Iterator[str]:
    """Where the comparison would mislead a reader who saw it alone."""
    asked = summary[summary["queries"] > 0]
    steady = asked[asked["phase"] == "steady"]
    if summary["workload"].nunique() > 1:
        yield "These methods ran different workloads. Compare only those that ran the same."
    for row in asked[asked["duration_s"].isna()].itertuples():
        yield (
            f"The {row.phase} phase of {row.method} was cut short. Its means and loads cover only its "
            "first queries, so they do not compare with other methods'."
        )
    for row in steady[steady["unsupported"] > 0].itertuples():
        yield (
            f"{row.method} does not support {row.unsupported:,} of its {row.queries:,} steady queries. "
            "Its means and loads cover the rest, so they are not of the same work as other methods'."
        )
    for _, indexed in steady[steady["index_bytes_mean"] > 0].iterrows():
        yield (
            f"The storage of {indexed['method']} leaves out its extra index: {count(indexed['index_bytes_mean'])} "
            f"bytes a node, beside {count(indexed['table_bytes_mean'])} in its routing table."
        )
    if (asked.loc[asked["phase"] == "churn", "retries"] > 0).any():
        yield "In the churn phase, msgs is not the whole cost of a query: what is sent again counts as upkeep."


def _phases_reached(run: Run, method: str) -> list[str]:
    reached = list(run.method_info(method).get("phases") or {})
    for table in (run.queries, run.nodes, run.samples):
        reached += list(table.loc[table["method"] == method, "phase"].dropna().unique())
    return [phase for phase in dict.fromkeys([*PHASES, *reached]) if phase in reached]


def _row(run: Run, method: str, phase: str) -> dict[str, Any]:
    queries, nodes, samples = (
        table[(table["method"] == method) & (table["phase"] == phase)]
        for table in (run.queries, run.nodes, run.samples)
    )
    of_method, of_phase = run.method_info(method), run.phase_info(method, phase)
    # A method without entries has none to repair, and 0 s would look like a win.
    repairs_entries = phase == "settled" and run.stores_entries(method)
    return {
        "method": method,
        "phase": phase,
        "workload": of_method.get("workload"),
        "alphabet_size": of_method.get("alphabet"),
        "duration_s": of_phase.get("duration_s"),
        **_query_columns(queries),
        **_node_columns(nodes),
        **_upkeep_columns(nodes, samples, of_phase.get("duration_s") or math.nan),
        **_join_columns(run, method, phase),
        "links_repaired_s": of_method.get("links_repaired_s") if phase == "settled" else None,
        "entries_repaired_s": of_method.get("entries_repaired_s") if repairs_entries else None,
        **{check: of_phase.get(check) for check in _CHECKS},
    }


def _query_columns(queries: pd.DataFrame) -> dict[str, float]:
    counted = measures.counted(queries)
    return {
        "queries": len(queries),
        "queries_counted": len(counted),
        **{outcome: int((queries["outcome"] == outcome).sum()) for outcome in measures.OUTCOMES},
        "complete_with_misses": int(
            ((counted["outcome"] == "complete") & (counted["found"] < counted["expected"])).sum()
        ),
        "path_length": counted["path_length"].mean(),
        "messages": counted["messages"].mean(),
        "results": counted["results"].mean(),
        "false_positive_rate": measures.false_positive_rate(counted),
        "recall": measures.recall(counted),
        "stale": measures.total(counted["stale"]),
        "retries": measures.total(counted["retries"]),
        **{f"latency_p{rank}_ms": counted["latency_ms"].quantile(rank / 100) for rank in (50, 95, 99)},
    }


def _node_columns(nodes: pd.DataFrame) -> dict[str, float]:
    live = measures.live(nodes)
    columns = {"live_nodes": len(live) if len(nodes) else math.nan}
    for load in ("message_load", "storage"):
        columns[f"{load}_mean"] = live[load].mean()
        columns[f"{load}_max"] = live[load].max()
        columns[f"{load}_max_over_mean"] = measures.ratio(live[load].max(), live[load].mean())
        columns[f"{load}_gini"] = measures.gini(live[load])
    for held in (
        "routing_entries",
        "stored_ids",
        "replica_ids",
        "spare_entries",
        "table_bytes",
        "index_bytes",
    ):
        columns[f"{held}_mean"] = live[held].mean()
    columns["memory_mib_mean"] = live["memory_mib"].mean()
    columns["memory_mib_max"] = live["memory_mib"].max()
    return columns | {spent: measures.total(nodes[spent]) for spent in ("cpu_s", "dropped", "rejected")}


def _upkeep_columns(nodes: pd.DataFrame, samples: pd.DataFrame, duration_s: float) -> dict[str, float]:
    sent = measures.total(nodes["upkeep_sent"])
    # Under churn, the nodes alive at the end are not the nodes that did the work.
    population = measures.ratio(
        measures.total(samples["population"] * samples["interval_s"]), measures.total(samples["interval_s"])
    )
    if math.isnan(population):
        population = len(measures.live(nodes))
    return {"upkeep_sent": sent, "upkeep_per_node_per_s": measures.ratio(sent, population * duration_s)}


def _join_columns(run: Run, method: str, phase: str) -> dict[str, float]:
    joins = _joins(run, method)
    times_s = joins.loc[joins["phase"] == phase, "join_s"]
    return {
        "joins": int(times_s.notna().sum()),
        "joins_unfinished": int(times_s.isna().sum()),
        "join_p50_s": times_s.median(),
        "join_p95_s": times_s.quantile(0.95),
        "join_max_s": times_s.max(),
    }


def _joins(run: Run, method: str) -> pd.DataFrame:
    """A row per start of a node: the `phase` it started in, and `join_s`, NaN if it never got in."""
    events = run.events[(run.events["method"] == method) & run.events["event"].isin(["started", "joined"])]
    events = events.sort_values(["at_s", "event"], ascending=[True, False])
    following = events.groupby("node")[["event", "at_s"]].shift(-1)
    join_s = (following["at_s"] - events["at_s"]).where(following["event"] == "joined")
    first_query_s = run.queries.loc[run.queries["method"] == method, "issued_s"].min()
    churn_began_s = measures.earliest([run.phase_info(method, "churn").get("started_s"), first_query_s])
    phase = (events["at_s"] > churn_began_s).map({True: "churn", False: "build"})
    joins = pd.DataFrame({"phase": phase, "join_s": join_s})[events["event"] == "started"]
    # Preloaded founders are handed their links: a time to join of 0 would be a fiction.
    return joins[joins["phase"] != "build"] if run.scenario.get("bootstrap") == "preload" else joins
