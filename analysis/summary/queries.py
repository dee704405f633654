"""The summary's columns on one phase's queries: how they ended, what they reached, and what they cost."""

import math
from collections import Counter

import pandas as pd

from analysis import measures
from analysis.run import Run

_RANKS = (50, 95, 99)


def query_columns(queries: pd.DataFrame) -> dict[str, float]:
    counted, outcomes = measures.counted(queries), Counter(queries["outcome"].to_list())
    latencies_ms = counted["latency_ms"].quantile([rank / 100 for rank in _RANKS])
    return {
        "queries": len(queries),
        "queries_counted": len(counted),
        **{outcome: outcomes[outcome] for outcome in measures.OUTCOMES},
        "complete_with_misses": int(
            ((counted["outcome"] == "complete") & (counted["found"] < counted["expected"])).sum()
        ),
        "strict_recall": measures.strict_recall(queries),
        "timeout_share": measures.ratio(outcomes["timeout"], len(queries)),
        "path_length": counted["path_length"].mean(),
        "messages": counted["messages"].mean(),
        "all_messages": counted["all_messages"].mean(),
        "all_bytes": counted["all_bytes"].mean(),
        "results": counted["results"].mean(),
        "false_positive_rate": measures.false_positive_rate(counted),
        "recall": measures.recall(counted),
        "stale": measures.total(counted["stale"]),
        "retries": measures.total(counted["retries"]),
        **{f"latency_p{rank}_ms": latency_ms for rank, latency_ms in zip(_RANKS, latencies_ms, strict=True)},
    }


def throughput_columns(run: Run, method: str, phase: str, queries: pd.DataFrame) -> dict[str, float]:
    """Answers that come after the load has stopped are not throughput: any backlog drains in the end."""
    began_s, load_s = _time_under_load(run, method, phase, queries)
    in_time = int((measures.answered_in_full_s(queries) <= began_s + load_s).sum())
    return {
        # In a quiet phase each answer brings on the next query, so no rate is offered.
        "offered_per_s": measures.ratio(len(queries), load_s) if phase == "churn" else math.nan,
        "completed_per_s": measures.ratio(in_time, load_s) if queries["due"].notna().any() else math.nan,
        "in_full_within_1s_share": measures.in_full_within_1s_share(queries),
    }


def _time_under_load(run: Run, method: str, phase: str, queries: pd.DataFrame) -> tuple[float, float]:
    """When the load began, and how long it lasted."""
    if phase != "churn":
        began_s = queries["issued_s"].min()
        return began_s, queries["ended_s"].max() - began_s + 1e-9
    return run.churn_start_s(method), run.schedule_s(method)
