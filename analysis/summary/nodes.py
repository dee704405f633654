"""The summary's columns on one phase's nodes: load, storage, traffic, queues, and a method's own measures."""

import math
from typing import Any

import pandas as pd

from analysis import chance, measures

OWN_PREFIXES = ("counter_", "gauge_")
_HELD = ("routing_entries", "stored_ids", "replica_ids", "spare_entries", "table_bytes", "index_bytes")


def load_columns(nodes: pd.DataFrame, live: pd.DataFrame) -> dict[str, float]:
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
    loads = live[load]
    mean, greatest = loads.mean(), loads.max()
    return {
        f"{load}_mean": mean,
        f"{load}_max": greatest,
        f"{load}_max_over_mean": measures.ratio(greatest, mean),
        f"{load}_gini": measures.gini(loads),
    }


def traffic_columns(
    nodes: pd.DataFrame, live: pd.DataFrame, samples: pd.DataFrame, duration_s: float
) -> dict[str, float]:
    # Under churn, the nodes alive at the end are not the nodes that did the work.
    population = measures.ratio(
        measures.total(samples["population"] * samples["interval_s"]), measures.total(samples["interval_s"])
    )
    if math.isnan(population):
        population = len(live)
    upkeep = measures.total(nodes["upkeep_sent"])
    return {
        "upkeep_sent": upkeep,
        "upkeep_per_node_per_s": measures.ratio(upkeep, population * duration_s),
        "bytes_per_node_per_s": measures.ratio(measures.total(nodes["bytes_sent"]), population * duration_s),
    }


def capacity_columns(nodes: pd.DataFrame, live: pd.DataFrame) -> dict[str, Any]:
    """Shares are of the live nodes: one that was killed while it joined was busy for most of its short life."""
    shares = live["busy_share"]
    busiest: dict[Any, Any] = live.iloc[int(shares.argmax())].to_dict() if shares.max() > 0 else {}
    words = busiest.get("busy_words")
    return {
        "busy_share_mean": shares.mean(),
        "busy_share_max": shares.max(),
        "queue_max": nodes["queue_max"].max(),
        "overflow": measures.total(nodes["overflow"]),
        "bottleneck_node": busiest.get("node"),
        "bottleneck_word": str(words[0][0]) if words else None,
    }


def own_measure_columns(nodes: pd.DataFrame, live: pd.DataFrame, counter_names: list[str]) -> dict[str, float]:
    """A counter that the method has, and did not touch in this phase, is 0. A gauge that is not set has no value."""
    columns = {f"counter_{name}": float(_values(nodes["counters"], name).sum()) for name in counter_names if len(nodes)}
    for name in own_names(live["gauges"]):
        values = _values(live["gauges"], name)
        columns |= {f"gauge_{name}_mean": values.mean(), f"gauge_{name}_max": values.max()}
    return columns


def own_names(mappings: pd.Series) -> list[str]:
    return sorted({name for mapping in mappings for name in mapping})


def _values(mappings: pd.Series, name: str) -> pd.Series:
    return pd.to_numeric(pd.Series([mapping.get(name) for mapping in mappings]), errors="coerce")
