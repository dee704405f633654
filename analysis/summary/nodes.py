"""The summary's columns on one phase's nodes: load, storage, traffic, queues, and a method's own measures."""

import math
from typing import Any

import pandas as pd

from analysis import chance, measures

OWN_PREFIXES = ("counter_", "gauge_")
_HELD = ("routing_entries", "stored_ids", "replica_ids", "spare_entries", "table_bytes", "index_bytes")


def load_columns(nodes: pd.DataFrame) -> dict[str, float]:
    live = measures.live(nodes)
    return {
        "live_nodes": len(live) if len(nodes) else math.nan,
        **_spread(live, "message_load"),
        "message_load_max_over_mean_even": chance.even_skew(live["message_load"].sum(), live["message_load"].count()),
        **_spread(live, "byte_load"),
        **_spread(live, "storage"),
        **{f"{held}_mean": live[held].mean() for held in _HELD},
        "memory_mib_mean": live["memory_mib"].mean(),
        "memory_mib_max": live["memory_mib"].max(),
        **{spent: measures.total(nodes[spent]) for spent in ("cpu_s", "dropped", "rejected")},
    }


def _spread(live: pd.DataFrame, load: str) -> dict[str, float]:
    return {
        f"{load}_mean": live[load].mean(),
        f"{load}_max": live[load].max(),
        f"{load}_max_over_mean": measures.ratio(live[load].max(), live[load].mean()),
        f"{load}_gini": measures.gini(live[load]),
    }


def traffic_columns(nodes: pd.DataFrame, samples: pd.DataFrame, duration_s: float) -> dict[str, float]:
    # Under churn, the nodes alive at the end are not the nodes that did the work.
    population = measures.ratio(
        measures.total(samples["population"] * samples["interval_s"]), measures.total(samples["interval_s"])
    )
    if math.isnan(population):
        population = len(measures.live(nodes))
    upkeep = measures.total(nodes["upkeep_sent"])
    return {
        "upkeep_sent": upkeep,
        "upkeep_per_node_per_s": measures.ratio(upkeep, population * duration_s),
        "bytes_per_node_per_s": measures.ratio(measures.total(nodes["bytes_sent"]), population * duration_s),
    }


def capacity_columns(nodes: pd.DataFrame) -> dict[str, Any]:
    """Shares are of the live nodes: one that was killed while it joined was busy for most of its short life."""
    live = measures.live(nodes)
    busiest = live[live["busy_share"] > 0].nlargest(1, "busy_share").to_dict("records")
    words = busiest[0]["busy_words"] if busiest else []
    return {
        "busy_share_mean": live["busy_share"].mean(),
        "busy_share_max": live["busy_share"].max(),
        "queue_max": nodes["queue_max"].max(),
        "overflow": measures.total(nodes["overflow"]),
        "bottleneck_node": busiest[0]["node"] if busiest else None,
        "bottleneck_word": str(words[0][0]) if words else None,
    }


def own_measure_columns(nodes: pd.DataFrame, counter_names: list[str]) -> dict[str, float]:
    """A counter that the method has, and did not touch in this phase, is 0. A gauge that is not set has no value."""
    counters, gauges = _by_name(nodes["counters"]), _by_name(measures.live(nodes)["gauges"])
    counters = counters.reindex(columns=counter_names if len(nodes) else [])
    columns = {f"counter_{name}": float(counters[name].sum()) for name in counters}
    for name in sorted(gauges.columns):
        columns |= {f"gauge_{name}_mean": gauges[name].mean(), f"gauge_{name}_max": gauges[name].max()}
    return columns


def _by_name(mappings: pd.Series) -> pd.DataFrame:
    named = pd.DataFrame([mapping for mapping in mappings if mapping])
    return pd.DataFrame({name: pd.to_numeric(named[name], errors="coerce") for name in named})
