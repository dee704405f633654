"""A run as one tidy table, a row per method and phase. docs/results.md describes every column."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis import measures
from analysis.run import PHASES, Run
from analysis.summary.joins import join_columns, joins_of
from analysis.summary.nodes import (
    OWN_PREFIXES,
    capacity_columns,
    load_columns,
    own_measure_columns,
    own_names,
    traffic_columns,
)
from analysis.summary.queries import query_columns, throughput_columns

TEXT_COLUMNS = ("method", "phase", "workload", "bottleneck_word")
_CHECKS = (
    *("wrong_links", "wrong_entries", "wrong_replicas", "wrong_answers", "lost_writes"),
    *("loop_lag_ms", "cpu_share", "lateness_ms"),
)
# Records without strict counts get none of the columns that came with them, rather than an arbitrary few.
_WITH_STRICT_COUNTS = ["timeout_share", "never_joined_share", "message_load_max_over_mean_even", "offered_per_s"]


def summarise(run: Run) -> pd.DataFrame:
    """A row for each phase that each method reached. What was not measured is NaN."""
    rows = [row for method in run.methods for row in _rows(run, method, _phases_reached(run, method))]
    summary = pd.DataFrame(rows) if rows else pd.DataFrame(_rows(run, "", [""])).iloc[:0]
    for column in summary.select_dtypes(exclude="number").columns.difference(list(TEXT_COLUMNS)):
        summary[column] = pd.to_numeric(summary[column])
    if run.queries["due"].isna().all() and run.nodes["bytes_sent"].isna().all():
        summary[_WITH_STRICT_COUNTS] = math.nan
    return summary


def own_columns(summary: pd.DataFrame) -> list[str]:
    """The columns of the methods' own counters and gauges. After the prefix, their names are users' text."""
    return [column for column in summary.columns if column.startswith(OWN_PREFIXES)]


def _phases_reached(run: Run, method: str) -> list[str]:
    reached = list(run.method_info(method).get("phases") or {})
    for table in (run.queries, run.nodes, run.samples):
        reached += list(table.loc[table["method"] == method, "phase"].dropna().unique())
    return [phase for phase in dict.fromkeys([*PHASES, *reached]) if phase in reached]


def _rows(run: Run, method: str, phases: list[str]) -> Iterator[dict[str, Any]]:
    tables = [table[table["method"] == method] for table in (run.queries, run.nodes, run.samples)]
    of_method, joins = run.method_info(method), joins_of(run, method)
    counter_names = own_names(tables[1]["counters"])
    for phase in phases:
        queries, nodes, samples = (table[table["phase"] == phase] for table in tables)
        of_phase, live = run.phase_info(method, phase), measures.live(nodes)
        # A method without entries has none to repair, and 0 s would look like a win.
        repairs_entries = phase == "settled" and run.stores_entries(method)
        yield {
            "method": method,
            "phase": phase,
            "workload": of_method.get("workload"),
            "alphabet_size": of_method.get("alphabet"),
            **{time: of_phase.get(time) for time in ("duration_s", "wall_s", "dilation")},
            **query_columns(queries),
            **throughput_columns(run, method, phase, queries),
            **load_columns(nodes, live),
            **traffic_columns(nodes, live, samples, of_phase.get("duration_s") or math.nan),
            **capacity_columns(nodes, live),
            **join_columns(joins, phase),
            "links_repaired_s": of_method.get("links_repaired_s") if phase == "settled" else None,
            "entries_repaired_s": of_method.get("entries_repaired_s") if repairs_entries else None,
            **{check: of_phase.get(check) for check in _CHECKS},
            **own_measure_columns(nodes, live, counter_names),
        }
