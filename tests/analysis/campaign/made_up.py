"""Campaigns whose numbers are known, without runs behind them."""

from itertools import product
from pathlib import Path

from analysis.campaign.results import PlannedRun, Results, RunResult

_PLAIN = {
    "phase": "steady", "workload": "substring", "queries": 100, "unsupported": 0, "alphabet_size": 2,
    "index_bytes_mean": 0, "storage_mean": None, "path_length": None, "strict_recall": None,
    "bytes_per_node_per_s": None, "latency_p95_ms": None, "timeout_share": None,
}  # fmt: skip


def results(rows_of, sweep=None, repeats=3, path="made-up"):
    """`rows_of(*swept values, repeat)` gives each method's measures by its name, or None for a failed run."""
    sweep, entries = sweep or {}, []
    for repeat, values in product(range(repeats), product(*sweep.values())):
        planned = PlannedRun(f"{values}-{repeat}", dict(zip(sweep, values, strict=True)), repeat, repeat)
        if (rows := rows_of(*values, repeat)) is None:
            entries.append((planned, RunResult("failed", "A node died.")))
        else:
            entries.append((planned, RunResult("valid", rows=[_PLAIN | {"method": m} | r for m, r in rows.items()])))
    return Results(Path(path), sweep, repeats, entries)
