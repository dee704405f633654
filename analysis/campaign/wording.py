"""Scenario keys, their values and intervals, as a reader of a paper would have them."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from analysis.campaign.metrics import LOAD_KEY, Metric
from analysis.tables import NOT_MEASURED

_TITLES = {
    "alphabet": "Alphabet size",
    "labels.file": "Label file",
    "labels.popularity": "Label popularity (Zipf exponent)",
    "queries.popularity": "Query popularity (Zipf exponent)",
    "queries.count": "Queries of each size",
    "queries.word_lengths": "Word lengths",
    "churn.duration_s": "Duration of churn (s)",
    "churn.model": "Churn model",
    "churn.shape": "Shape of the uptimes",
    "faults.0.share": "Share of nodes hit",
    "network.latency_ms": "Link latency (ms)",
    "network.service_ms": "Service time (ms)",
    LOAD_KEY: "Offered load (queries/s)",
}
_SECTIONS_THAT_GO_WITHOUT_SAYING = "churn", "network", "upkeep", "clock", "sweep"
_UNITS = {"_per_s": " per second", "_ms": " (ms)", "_s": " (s)", "_kbps": " (kbit/s)"}


def key_title(key: str) -> str:
    """`churn.mean_uptime_s` becomes "Mean uptime (s)". A method's parameter keeps its case, as `k` is not `K`."""
    if key in _TITLES:
        return _TITLES[key]
    section, _, rest = key.partition(".")
    words = rest if rest and section in (*_SECTIONS_THAT_GO_WITHOUT_SAYING, "params") else key
    words = re.sub(r"^(fault|burst)s\.(\d+)\.", lambda found: f"{found[1]} {int(found[2]) + 1}: ", words)
    suffix = next((suffix for suffix in _UNITS if words.endswith(suffix)), "")
    words = re.sub(r"[._]", " ", words.removesuffix(suffix))
    return (words if section == "params" else words.capitalize()) + _UNITS.get(suffix, "")


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value + 0:,.10g}"


def point_text(point: Mapping[Any, Any], separator: str = ", ") -> str:
    """As in "Nodes: 1,000, Mean uptime (s): 60". A folder or a method is just its name."""
    named = (("" if key in ("source", "method") else f"{key_title(key)}: ", value) for key, value in point.items())
    return separator.join(title + value_text(value) for title, value in named)


def with_interval(metric: Metric, mean: float, low: float, high: float) -> str:
    """ "4.36 ± 0.12", or the interval's two ends where it was cut to what is possible."""
    if math.isnan(mean):
        return NOT_MEASURED
    shown = metric.show(mean)
    if not high - low > 1e-9 * abs(mean):
        return shown
    if low <= metric.least or high >= metric.most:
        return f"{shown} ({metric.show(low)}–{metric.show(high)})"
    half_width = (high - low) / 2 * (100 if metric.is_share else 1)
    decimals = len(shown.rstrip("%").partition(".")[2])
    decimals = max(decimals, -math.floor(math.log10(half_width)))  # Rounding must not make it 0.
    return f"{shown} ± {half_width:,.{decimals}f}{'%' if metric.is_share else ''}"


def span(texts: Iterable[str]) -> str:
    """ "3 to 5" from the first and last of these, or "3" if they are the same."""
    listed = list(texts)
    return listed[0] if listed[0] == listed[-1] else f"{listed[0]} to {listed[-1]}"


def listing(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
