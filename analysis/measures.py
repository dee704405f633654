"""The definitions behind every number: tables and figures both take theirs from here.

What was not measured is NaN, never 0.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

OUTCOMES = ("complete", "partial", "timeout", "source_lost", "unsupported")
CONFIDENCE = 0.95
PROMPT_S = 1.0
"""An answer that takes longer does not count as served."""


def counted(queries: pd.DataFrame) -> pd.DataFrame:
    """The queries that enter means, with their `results` and `latency_ms`.

    One that timed out stays in, or a method would gain from failing its hardest queries.
    """
    kept = queries[~queries["outcome"].isin(["source_lost", "unsupported"])]
    return kept.assign(
        results=[len(deliveries) for deliveries in kept["deliveries"]],
        latency_ms=1000 * (kept["ended_s"] - kept["issued_s"]),
    )


def live(nodes: pd.DataFrame) -> pd.DataFrame:
    """The nodes that were alive when their phase ended, with their loads under the names of the summary."""
    kept = nodes[nodes["alive"].fillna(True)]
    return kept.assign(
        message_load=kept["received"],
        all_received=all_received(kept),
        byte_load=kept["bytes_received"],
        storage=kept["routing_entries"] + kept["stored_ids"],
    )


def all_received(nodes: Any) -> Any:
    """Query messages and upkeep, of one row of `nodes` or of many."""
    return nodes["received"] + nodes["upkeep_received"]


def total(values: pd.Series) -> float:
    return float(values.sum(min_count=1))


def ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def recall(counted_queries: pd.DataFrame) -> float:
    """Pooled over pairs of a query and a matching node, so a query weighs as much as it has matches."""
    return ratio(total(counted_queries["found"]), total(counted_queries["expected"]))


def strict_recall(queries: pd.DataFrame) -> float:
    """The share of the due nodes that were reached. Pass all queries: no outcome excuses a miss."""
    return ratio(total(queries["reached"]), total(queries["due"]))


def answered_in_full_s(queries: pd.DataFrame) -> pd.Series:
    """When each query ended, if it was complete and, by the checker's count, reached every due node. Else NaN."""
    return queries["ended_s"].where((queries["outcome"] == "complete") & (queries["reached"] >= queries["due"]))


def in_full_within_1s_share(queries: pd.DataFrame) -> float:
    took_s = (answered_in_full_s(queries) - queries["issued_s"]).round(9)
    return ratio(int((took_s <= PROMPT_S).sum()), int(queries["due"].count()))


def false_positive_rate(counted_queries: pd.DataFrame) -> float:
    """The share of all deliveries that went to a node which does not match."""
    return ratio(total(counted_queries["false_positives"]), total(counted_queries["results"]))


def gini(loads: pd.Series) -> float:
    """0 when all n nodes carry the same load, 1 - 1/n when one carries it all."""
    ascending = np.sort(loads.dropna().to_numpy(dtype=float))
    n = len(ascending)
    weights = 2 * np.arange(1, n + 1) - n - 1
    return ratio(float(weights @ ascending), n * float(ascending.sum()))


def mean_with_interval(rows: pd.DataFrame, by: Sequence[str], measure: str) -> pd.DataFrame:
    """Per group: `n`, `mean` and Student's 95% interval `low` to `high`, which one value does not have."""
    from scipy.special import stdtrit  # Slow to import, and a summary alone does not need it.

    groups = rows.dropna(subset=[measure]).groupby(list(by), sort=False)[measure]
    means = groups.agg(n="count", mean="mean", standard_error="sem").reset_index()
    half_width = stdtrit(means["n"] - 1, (1 + CONFIDENCE) / 2) * means.pop("standard_error")
    return means.assign(low=means["mean"] - half_width, high=means["mean"] + half_width)


def earliest(times_s: Iterable[float | None]) -> float:
    """The least of the times that are known."""
    return float(pd.Series(list(times_s), dtype=float).min())
