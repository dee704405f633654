"""The tables further down a run's report: hottest nodes, faults, capacity, a method's own measures, and the rest."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from analysis import measures
from analysis.run import Run
from analysis.summary import own_columns
from analysis.tables import NOT_MEASURED, Layout, Table, count, formatted, listed, number, percent

_HOTTEST_NODES = 3
_LISTED_ITEMS = 5

_OUTCOMES: Layout = {
    "queries": ("queries", count),
    "complete": ("complete", count),
    "of them, with misses": ("complete_with_misses", count),
    "partial": ("partial", count),
    "timeout": ("timeout", count),
    "issuer lost": ("source_lost", count),
    "unsupported": ("unsupported", count),
    "recall of joined nodes": ("recall", percent),
    "lost writes": ("lost_writes", count),
}
_RESULTS: Layout = {
    "results per query": ("results", number),
    "false positives": ("false_positive_rate", percent),
    "stale results": ("stale", count),
}
_PERCENTILES: Layout = {f"p{rank} (ms)": (f"latency_p{rank}_ms", number) for rank in (50, 95, 99)}
_LOAD: Layout = {
    "messages mean": ("message_load_mean", number),
    "messages max": ("message_load_max", count),
    "messages Gini": ("message_load_gini", number),
    "bytes mean": ("byte_load_mean", count),
    "bytes Gini": ("byte_load_gini", number),
    "storage mean": ("storage_mean", number),
    "storage max": ("storage_max", count),
    "storage Gini": ("storage_gini", number),
    "replica IDs": ("replica_ids_mean", number),
    "table (bytes)": ("table_bytes_mean", count),
    "extra index (bytes)": ("index_bytes_mean", count),
    "memory (MiB)": ("memory_mib_mean", number),
}
_UPKEEP: Layout = {
    "upkeep (msgs/node/s)": ("upkeep_per_node_per_s", number),
    "traffic (bytes/node/s)": ("bytes_per_node_per_s", count),
    "time to join p50 (s)": ("join_p50_s", number),
    "links repaired (s)": ("links_repaired_s", number),
    "entries repaired (s)": ("entries_repaired_s", number),
}
_CHECKS: Layout = {
    "wrong links": ("wrong_links", count),
    "wrong entries": ("wrong_entries", count),
    "wrong replicas": ("wrong_replicas", count),
    "wrong answers": ("wrong_answers", count),
    "duration (s)": ("duration_s", number),
    "wall time (s)": ("wall_s", number),
    "dilation": ("dilation", number),
    "loop lag (ms)": ("loop_lag_ms", number),
    "CPU share": ("cpu_share", percent),
}
_THROUGHPUT: Layout = {
    "offered (1/s)": ("offered_per_s", number),
    "completed (1/s)": ("completed_per_s", number),
    "in full within 1 s": ("in_full_within_1s_share", percent),
    "busy mean": ("busy_share_mean", percent),
    "busy max": ("busy_share_max", percent),
    "longest queue": ("queue_max", count),
    "overflow": ("overflow", count),
}


def in_detail(run: Run, summary: pd.DataFrame) -> list[Table]:
    asked, steady = summary[summary["queries"] > 0], summary[summary["phase"] == "steady"]
    answers = _OUTCOMES if _has_only_lookups(run) else {**_OUTCOMES, **_RESULTS}  # A lookup has one result.
    believed = "Complete is what the issuer believed. It cannot tell a lost entry from one that never was."
    repairs = "These repair times count from the last disturbance of any kind."
    if not run.latency_is_result("build"):
        repairs += " The links took no time, so the time to join is mostly the machine's."
    checks = "Dilation is wall time over emulated time. A dash means not measured. summary.csv has every column."
    return [
        Table("answers", "Answers", formatted(asked, answers), believed, 2),
        _latency(run, asked),
        Table("load", "Load per node", formatted(steady, _LOAD), "", 2),
        Table("upkeep", "Upkeep and repair", formatted(summary, _UPKEEP), repairs, 2),
        Table("checks", "Checks and clock", formatted(summary, _CHECKS), checks, 2),
    ]


def _latency(run: Run, asked: pd.DataFrame) -> Table:
    is_result = asked["phase"].map(run.latency_is_result).astype(bool)
    shown = asked.assign(**{column: asked[column].where(is_result) for column, _ in _PERCENTILES.values()})
    legend = "Compare within a phase: a quiet one keeps a fixed number of queries in flight, and churn has a set rate."
    if not is_result.all():
        legend = (
            f"Latency is left out for {listed(asked.loc[~is_result, 'phase'].unique())}: the links took no time, so it "
            "measures the machine and not the method. Set network.latency_ms to get one that means something."
        )
    return Table("latency", "Latency", formatted(shown, {**_PERCENTILES, "retries": ("retries", count)}), legend, 2)


def hottest(run: Run) -> list[Table]:
    nodes = measures.live(run.nodes[run.nodes["phase"] == "steady"])
    if _has_only_lookups(run):
        nodes = nodes.assign(labels="")  # They play no part.
    by_messages = _hottest(nodes, "message_load", "messages received", "busy_keys", "keys (lookups served)")
    by_storage = _hottest(nodes, "storage", "entries", "hot_keys", "keys (IDs stored)")
    text = ("method", "labels", "ID", "keys (lookups served)", "keys (IDs stored)")
    return [
        Table("busiest-nodes", "Busiest nodes, by query messages in the steady phase", by_messages, "", text),
        Table("fullest-nodes", "Fullest nodes, by storage", by_storage, "", text),
    ]


def _hottest(nodes: pd.DataFrame, load: str, load_heading: str, keys: str, keys_heading: str) -> pd.DataFrame:
    rows = [
        {
            "method": method,
            "node": str(node["node"]),
            load_heading: count(node[load]),
            "times the mean": number(node[load] / of_method[load].mean()),
            "ID": NOT_MEASURED if pd.isna(node["overlay_id"]) else _shortened(str(node["overlay_id"])),
            "labels": _first_few(map(str, node["labels"])),
            keys_heading: _with_amounts(node[keys]),
        }
        for method, of_method in nodes.groupby("method", sort=False)
        for node in of_method[of_method[load] > 0].nlargest(_HOTTEST_NODES, load).to_dict("records")
    ]
    return _without_empty_columns(rows)


def capacity(run: Run, summary: pd.DataFrame) -> list[Table]:
    asked = summary[summary["queries"] > 0]
    if asked["busy_share_max"].isna().all() and not run.has_varying_load:
        return []
    rows = []
    for row in asked.dropna(subset=["bottleneck_node"]).to_dict("records"):
        node = run.node(row["method"], row["phase"], row["bottleneck_node"])
        rows.append(
            {"method": row["method"], "phase": row["phase"], "node": str(node["node"])}
            | {"busy": percent(node["busy_share"]), "messages": count(measures.all_received(node))}
            | {"words (messages)": _with_amounts(node["busy_words"]), "keys (served)": _with_amounts(node["busy_keys"])}
        )
    completed = "Completed counts the answers in full that came while the load lasted. Busy is a share of the time."
    causes = "The words whose queries brought the node most messages, and the keys it has served most since it started."
    text = ("method", "phase", "words (messages)", "keys (served)")
    return [
        Table("throughput", "Throughput and queues", formatted(asked, _THROUGHPUT), completed, 2),
        Table("bottlenecks", "Bottleneck nodes", _without_empty_columns(rows), causes, text),
    ]


def fault_repairs(run: Run) -> Table:
    rows = [
        {
            "method": method,
            "fault": f"{fault.get('fault')}: {fault.get('kind')}",
            "ended at (s)": number(_known(fault.get("ended_s")) - run.churn_start_s(method)),
            "links repaired (s)": _repair_time(fault, "links_repaired_s"),
            # A method without entries has none to repair, and 0 s would look like a win.
            "entries repaired (s)": _repair_time(fault, "entries_repaired_s") if stores_entries else NOT_MEASURED,
        }
        for method in run.methods
        for stores_entries in [run.stores_entries(method)]
        for fault in run.method_info(method).get("faults") or []
    ]
    legend = "From a fault's end, counted from the start of the churn phase, until what that fault broke was right."
    return Table("faults", "Repair after each fault", _without_empty_columns(rows), legend, 2)


def _repair_time(fault: dict[str, Any], field: str) -> str:
    if fault.get(field) is None:
        return NOT_MEASURED if fault.get("ended_s") is None else "not repaired"
    return number(fault[field])


def own_measures(summary: pd.DataFrame) -> Table:
    """A row per method and measure, with the phases side by side: a method may have any number of measures."""
    rows = [
        {"method": method, "measure": column}
        | {phase: number(value) for phase, value in zip(of_method["phase"], of_method[column], strict=True)}
        for method, of_method in summary.groupby("method", sort=False)
        for column in own_columns(summary)
        if of_method[column].notna().any()
    ]
    legend = "What the methods count themselves, under the names of summary.csv. Nothing checks these numbers."
    return Table("own-measures", "", pd.DataFrame(rows).fillna(NOT_MEASURED), legend, 2)


def inputs(run: Run) -> pd.DataFrame:
    """The files that the folder keeps so that it can be repeated elsewhere."""
    return pd.DataFrame(
        {"file": kept.get("file"), "bytes": count(kept.get("bytes")), "SHA-256": _shortened(kept.get("sha256", ""), 17)}
        for kept in run.info.get("inputs") or []
    )


def _has_only_lookups(run: Run) -> bool:
    return set(run.queries["kind"].unique()) == {"lookup"}


def _known(value: float | None) -> float:
    return math.nan if value is None else value


def _without_empty_columns(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.loc[:, table.ne(NOT_MEASURED).any()]


def _with_amounts(pairs: list[tuple[str, int]]) -> str:
    return _first_few(f"{_shortened(str(key))} ({amount:,})" for key, amount in pairs)


def _shortened(text: str, limit: int = 40) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


def _first_few(items: Iterable[str]) -> str:
    every = list(items)
    more = f" and {len(every) - _LISTED_ITEMS} more" if len(every) > _LISTED_ITEMS else ""
    return ", ".join(every[:_LISTED_ITEMS]) + more if every else NOT_MEASURED
