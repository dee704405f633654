"""The measures that a campaign compares. Figures, tables, differences and findings all take them from here."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis import measures
from analysis.summary import own_columns
from analysis.tables import count, number, percent

LOAD_KEY = "churn.queries_per_s"
"""The scenario key that sets the offered load."""


@dataclass(frozen=True)
class Metric:
    """One column of the summary in one phase, with its names and its range."""

    name: str
    """Of its figures."""
    phase: str
    column: str
    title: str
    heading: str
    """Its short name in a table."""
    show: Callable[[float], str] = number
    more_is_better: bool = False
    least: float = 0
    most: float = math.inf

    @property
    def is_share(self) -> bool:
        return self.most == 1

    @property
    def full_title(self) -> str:
        return self.title if self.phase == "steady" else f"{self.title}, {self.phase} phase"

    def can_depend_on(self, key: str) -> bool:
        """Churn, faults and bursts begin after the steady phase."""
        return self.phase not in ("build", "steady") or key.partition(".")[0] not in ("churn", "faults", "bursts")

    def is_in(self, valid: pd.DataFrame) -> NDArray[np.bool_]:
        """For each row, whether it has this measure."""
        if self.column not in valid:
            return np.zeros(len(valid), dtype=bool)
        return np.asarray((valid["phase"].to_numpy() == self.phase) & pd.notna(valid[self.column].to_numpy()))

    def was_measured(self, valid: pd.DataFrame) -> bool:
        return bool(self.is_in(valid).any())

    def rows(self, valid: pd.DataFrame) -> pd.DataFrame:
        return valid[self.is_in(valid)]

    def means(self, valid: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
        """Per group: `n`, `mean`, and Student's 95% interval from `low` to `high`, cut to what is possible."""
        rows = valid.reindex(columns=[*by, self.column])[self.is_in(valid)]
        means = measures.mean_with_interval(rows.astype({self.column: float}), by, self.column)
        return means.assign(low=means["low"].clip(lower=self.least), high=means["high"].clip(upper=self.most))


def _share(name: str, phase: str, column: str, title: str, heading: str, more_is_better: bool = False) -> Metric:
    return Metric(name, phase, column, title, heading, percent, more_is_better, most=1)


def _skew(name: str, column: str, title: str, heading: str) -> Metric:
    return Metric(name, "steady", column, title, heading, least=1)


def _under_churn(metric: Metric) -> Metric:
    return replace(metric, name=f"churn-{metric.name}", phase="churn")


STRICT_RECALL = _share("strict-recall", "steady", "strict_recall", "Strict recall", "strict recall", True)
TIMEOUTS = _share("timeouts", "steady", "timeout_share", "Queries that timed out", "timeouts")
PATH_LENGTH = Metric("path-length", "steady", "path_length", "Path length (hops)", "path")
MESSAGES = Metric("messages", "steady", "messages", "Messages per query", "msgs")
ALL_MESSAGES = Metric("all-messages", "steady", "all_messages", "All messages per query", "all msgs")
ALL_BYTES = Metric("all-bytes", "steady", "all_bytes", "All bytes per query", "all bytes", count)
LATENCY = Metric("latency", "steady", "latency_p50_ms", "Median latency (ms)", "p50 (ms)")
SKEW = _skew("message-skew", "message_load_max_over_mean", "Message load, max/mean", "skew")
CHANCE_SKEW = _skew("chance-skew", "message_load_max_over_mean_even", "Max/mean by chance", "by chance")
BYTE_SKEW = _skew("byte-skew", "byte_load_max_over_mean", "Byte load, max/mean", "byte skew")
STORAGE = Metric("storage", "steady", "storage_mean", "Mean storage (entries)", "storage")
STORAGE_SKEW = _skew("storage-skew", "storage_max_over_mean", "Storage, max/mean", "storage skew")
TABLE_BYTES = Metric("table-bytes", "steady", "table_bytes_mean", "Routing table (bytes)", "table (bytes)", count)
INDEX_BYTES = Metric("index-bytes", "steady", "index_bytes_mean", "Extra index (bytes)", "extra index (bytes)", count)

CHURN_STRICT_RECALL, CHURN_TIMEOUTS = _under_churn(STRICT_RECALL), _under_churn(TIMEOUTS)
CHURN_MESSAGES, CHURN_ALL_MESSAGES = _under_churn(MESSAGES), _under_churn(ALL_MESSAGES)
NEVER_JOINED = _share("never-joined", "churn", "never_joined_share", "Arrivals that never joined", "never joined")
JOINED_RECALL = _share("churn-recall", "churn", "recall", "Recall among joined nodes", "recall of joined", True)
CHURN_LATENCY = Metric("churn-latency", "churn", "latency_p95_ms", "95th-percentile latency (ms)", "p95 (ms)")
UPKEEP = Metric("churn-upkeep", "churn", "upkeep_per_node_per_s", "Upkeep (messages/node/s)", "upkeep (msgs/node/s)")
TRAFFIC = Metric("churn-traffic", "churn", "bytes_per_node_per_s", "Traffic (bytes/node/s)", "bytes/node/s", count)

COMPLETED = Metric("completed", "churn", "completed_per_s", "Completed (queries/s)", "completed/s", number, True)
TAIL_LATENCY = Metric("tail-latency", "churn", "latency_p99_ms", "99th-percentile latency (ms)", "p99 (ms)")
IN_FULL = _share("in-full", "churn", "in_full_within_1s_share", "Answered in full within 1 s", "in full in 1 s", True)
BUSIEST = _share("busiest", "churn", "busy_share_max", "Busiest node's busy share", "busiest node")

LINK_REPAIR = Metric("link-repair", "settled", "links_repaired_s", "Time to repair links (s)", "links repaired (s)")
ENTRY_REPAIR = Metric(
    "entry-repair", "settled", "entries_repaired_s", "Time to repair entries (s)", "entries repaired (s)"
)
LOST_WRITES = Metric("lost-writes", "settled", "all_lost_writes", "Lost writes", "lost writes")

UNDER_LOAD = [COMPLETED, TAIL_LATENCY, IN_FULL, BUSIEST]
_UNDER_CHURN = [CHURN_STRICT_RECALL, CHURN_TIMEOUTS, NEVER_JOINED, JOINED_RECALL, CHURN_MESSAGES, CHURN_ALL_MESSAGES]
_AT_REST = [STRICT_RECALL, TIMEOUTS, MESSAGES, ALL_MESSAGES, ALL_BYTES, PATH_LENGTH, LATENCY]
_BALANCE = [SKEW, BYTE_SKEW, STORAGE, STORAGE_SKEW]
_UPKEEP = [CHURN_LATENCY, UPKEEP, TRAFFIC, LINK_REPAIR, ENTRY_REPAIR, LOST_WRITES]


def measured(valid: pd.DataFrame) -> list[Metric]:
    """Those that any of these runs has, recall first. The measures of load need a load that is swept or can hurt."""
    is_loaded = LOAD_KEY in valid or BUSIEST.was_measured(valid)
    listed = [*_UNDER_CHURN, *(UNDER_LOAD if is_loaded else ()), *_AT_REST, *_BALANCE, *_UPKEEP]
    return [metric for metric in [*listed, *own_metrics(valid)] if metric.was_measured(valid)]


def of_column(column: str) -> Metric:
    """For any column of the summary, with the range that its name implies."""
    is_share = column.endswith(("_share", "recall", "_rate", "_gini")) or "busy_share" in column
    least = -math.inf if column.startswith("gauge_") else 1 if "max_over_mean" in column else 0
    is_own = column.startswith(("counter_", "gauge_"))
    return Metric(
        column, "steady", column, column, column, least=least, most=1 if is_share and not is_own else math.inf
    )


def own_metrics(valid: pd.DataFrame) -> list[Metric]:
    """The methods' own counters and gauges, in each phase in which any is other than 0."""
    metrics = []
    for column in own_columns(valid):
        kind, _, title = column.partition("_")
        if kind == "gauge":
            name, _, statistic = title.rpartition("_")
            title = f"{name} ({statistic})"
        for phase in valid.loc[valid[column].fillna(0) != 0, "phase"].unique():
            name, heading, least = f"{phase}-{_unmistakable(column)}", f"{title}, {phase}", of_column(column).least
            metrics.append(Metric(name, phase, column, title, heading, least=least))
    return metrics


def _unmistakable(column: str) -> str:
    """A file's name keeps only so much of a user's text, and two figures must not get the same."""
    return column if re.fullmatch(r"[a-z0-9_]{1,50}", column) else f"{crc32(ascii(column).encode()):08x}-{column}"


def headline(valid: pd.DataFrame) -> list[Metric]:
    """What a reader must see first, from the hardest phase that had queries: the answers, and what they cost."""
    if not CHURN_MESSAGES.was_measured(valid) and not CHURN_TIMEOUTS.was_measured(valid):
        return [STRICT_RECALL, TIMEOUTS, MESSAGES, ALL_MESSAGES]
    recall = CHURN_STRICT_RECALL if CHURN_STRICT_RECALL.was_measured(valid) else JOINED_RECALL
    return [recall, CHURN_TIMEOUTS, NEVER_JOINED, CHURN_MESSAGES, CHURN_ALL_MESSAGES]
