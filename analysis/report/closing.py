"""A run in brief, for the closing lines and the page alike: its main figures, and where they would mislead."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis import chance
from analysis.tables import Layout, Table, count, formatted, listed, number, percent

_NOTABLE_DILATION = 1.05
_COMPARISON: Layout = {
    "strict recall": ("strict_recall", percent),
    "timed out": ("timeout_share", percent),
    "never joined": ("never_joined_share", percent),
    "path": ("path_length", number),
    "msgs": ("messages", number),
    "all msgs": ("all_messages", number),
    "all bytes": ("all_bytes", count),
}
_BALANCE: Layout = {
    "queries": ("queries", count),
    "skew": ("message_load_max_over_mean", number),
    "by chance": ("message_load_max_over_mean_even", number),
    "byte skew": ("byte_load_max_over_mean", number),
    "storage": ("storage_mean", number),
    "storage skew": ("storage_max_over_mean", number),
}


def comparison(summary: pd.DataFrame) -> Table:
    """What the queries reached and cost, phase by phase. It fits a terminal of 80 columns."""
    rows = summary[summary["queries"] > 0]
    is_strict = rows["all_messages"].notna().any() or rows["strict_recall"].notna().any()
    layout = _COMPARISON if is_strict else {"recall": ("recall", percent)} | dict(_COMPARISON)
    legend = (
        "Strict recall is the share of the running, matching nodes that were reached, over all queries. Never joined "
        "is a share of the arrivals. The rest are means per query: path is in hops, msgs is the papers' count of query "
        "messages, and all msgs and all bytes add the answers, acknowledgements and repeats."
    )
    cells = formatted(rows, layout, always=["strict recall", "timed out", "path", "msgs"])
    return Table("comparison", "Answers and their cost", cells, legend, text_columns=2)


def balance(summary: pd.DataFrame) -> Table:
    """How evenly the steady phase loaded the nodes. It fits a terminal of 80 columns."""
    rows = summary[(summary["phase"] == "steady") & (summary["live_nodes"] > 0)]
    legend = (
        "A skew is the greatest load over the mean: of query messages received, of all bytes received, and of storage. "
        "By chance is the skew of as many messages thrown evenly. Storage is routing entries plus stored IDs per node."
    )
    return Table("balance", "Balance in the steady phase", formatted(rows, _BALANCE).drop(columns="phase"), legend)


def caveats(summary: pd.DataFrame) -> Iterator[str]:
    """Where those two tables would mislead a reader who saw them alone."""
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
            f"{row.method} does not support {row.unsupported:,} of its {row.queries:,} steady queries. Its means and "
            "loads cover the rest, so they are not of the same work as other methods'."
            + ("" if pd.isna(row.strict_recall) else " Strict recall counts their matches as missed.")
        )
    for _, indexed in steady[steady["index_bytes_mean"] > 0].iterrows():
        yield (
            f"The storage of {indexed['method']} leaves out its extra index: {count(indexed['index_bytes_mean'])} "
            f"bytes a node, beside {count(indexed['table_bytes_mean'])} in its routing table."
        )
    if ((asked["phase"] == "churn") & (asked["retries"] > 0) & asked["all_messages"].isna()).any():
        yield "In the churn phase, msgs is not the whole cost of a query: what is sent again counts as upkeep."


def lost_writes(summary: pd.DataFrame) -> Iterator[str]:
    for method, lost in summary[summary["lost_writes"] > 0].groupby("method", sort=False)["lost_writes"].sum().items():
        yield f"{method} lost {count(lost)} of the writes that it had acknowledged."


def skew_by_chance(summary: pd.DataFrame) -> Iterator[str]:
    """Names the methods whose skew may be nothing but chance, and how many queries would settle it."""
    loaded = summary[(summary["phase"] == "steady") & (summary["queries"] > 0) & (summary["message_load_mean"] > 0)]
    rows = [row for row in loaded.to_dict("records") if row["live_nodes"] > 1]
    unclear = [row for row in rows if chance.is_chance(row["message_load_max"], _messages(row), row["live_nodes"])]
    if even := [row["method"] for row in unclear if _queries_needed(row) <= row["queries"]]:
        yield f"The skew of {listed(even)} cannot be told from chance, though there were enough queries to show one."
    if short := [row for row in unclear if _queries_needed(row) > row["queries"]]:
        yield f"The skew of {listed(row['method'] for row in short)} cannot be told from chance. {_advice(short)}"
    elif short := [row for row in rows if _queries_needed(row) > 2 * row["queries"]]:
        yield f"Chance adds much to the skew of {listed(row['method'] for row in short)}. {_advice(short)}"


def _advice(rows: list[dict[Any, Any]]) -> str:
    neediest = max(rows, key=_queries_needed)
    return (
        f"It would take about {_queries_needed(neediest):,} steady queries, not {neediest['queries']:,}, "
        f"to keep chance below a skew of {chance.TELLING_SKEW:g}."
    )


def _messages(row: dict[Any, Any]) -> int:
    return round(float(row["message_load_mean"] * row["live_nodes"]))


def _queries_needed(row: dict[Any, Any]) -> int:
    return chance.queries_needed(int(row["live_nodes"]), _messages(row) / row["queries"])


def dilation(summary: pd.DataFrame) -> float:
    """Wall seconds per emulated second, over the whole run."""
    timed = summary.dropna(subset=["wall_s", "duration_s"])
    return float(timed["wall_s"].sum() / timed["duration_s"].sum()) if timed["duration_s"].sum() > 0 else math.nan


def slowed_clock(summary: pd.DataFrame, engine: str | None) -> Iterator[str]:
    if engine != "sim" and dilation(summary) >= _NOTABLE_DILATION:
        yield (
            f"The clock was slowed by a factor of {number(dilation(summary))}, and of "
            f"{number(summary['dilation'].max())} in the slowest phase. All times are emulated times."
        )
