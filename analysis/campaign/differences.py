"""Differences between methods, or between folders, and which of them are real.

Runs with one seed have the same labels, queries and churn, so a difference is taken within each seed. Where two
sides share no seeds, Welch's test stands in. A campaign makes many comparisons, of which one in twenty would pass
at 95% by luck, so `real` is judged after Holm's correction over all comparisons of the same measure.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from analysis.campaign.metrics import Metric, measured
from analysis.measures import CONFIDENCE

MIN_IDENTICAL_REPEATS = 3
"""Two equal differences have no variance, which would make any difference certain."""

_MEASURES = ["n", "mean", "other_mean", "difference", "low", "high", "p", "p_holm", "paired", "same_work", "real"]


def differences(valid: pd.DataFrame, keys: Sequence[str], between: str = "method") -> pd.DataFrame:
    """A row per point, measure and pair: the mean of `between` less that of `other`, with its 95% interval."""
    within = pairing_keys(keys) if between == "method" else [*(key for key in keys if key != between), "method"]
    columns = [*within, "phase", "measure", between, "other", *_MEASURES]
    if valid.empty or not (compared := measured(valid)):
        return pd.DataFrame(columns=columns)
    values = _values(valid, compared, within, between)
    if not (pairs := list(_pairs(values, between))):
        return pd.DataFrame(columns=columns)
    places = values.drop_duplicates("place").set_index("place")[[*within, "phase", "measure", "most"]]
    table = pd.concat(pairs).sort_index(kind="stable").join(places).reset_index(drop=True)
    tested = table["p"].where(table["same_work"])
    p_holm = tested.groupby([table["phase"], table["measure"]]).transform(holm)
    low, high = (table[end].clip(-table["most"], table["most"]) for end in ("low", "high"))
    return table.assign(low=low, high=high, p_holm=p_holm, real=p_holm < 1 - CONFIDENCE)[columns]


def pairing_keys(keys: Sequence[str]) -> list[str]:
    """Methods that were swept have runs of their own, but with the same seeds, so they pair all the same."""
    return [key for key in keys if key != "methods"]


def of_metric(table: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    return table[(table["phase"] == metric.phase) & (table["measure"] == metric.column)]


def holm(p: pd.Series) -> pd.Series:
    """Holm's adjusted p-values. What was not tested does not count."""
    ascending = p.dropna().sort_values()
    adjusted = (ascending * np.arange(len(ascending), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(p.index)


def _values(valid: pd.DataFrame, compared: list[Metric], within: list[str], between: str) -> pd.DataFrame:
    """A row per `value`. Those to be compared have the same `place`, which stands for a measure at a point."""
    names = valid[[*within, between, "seed", "phase"]].assign(
        workload=valid["workload"].map(str), refused=(valid["unsupported"] / valid["queries"]).fillna(0)
    )
    values = pd.concat(
        names.assign(measure=metric.column, most=metric.most, value=valid[metric.column])[metric.is_in(valid)]
        for metric in compared
    )
    values["place"] = values.groupby(["phase", "measure", *within], sort=False).ngroup().to_numpy()
    return values.drop_duplicates(["place", between, "seed"])


def _pairs(values: pd.DataFrame, between: str) -> Iterator[pd.DataFrame]:
    sides = {name: side.set_index(["place", "seed"]) for name, side in values.groupby(between, sort=False)}
    for (name, one), (other_name, other) in combinations(sides.items(), 2):
        if not (tested := _tested(one["value"], other["value"])).empty:
            work, other_work = (_work(side).reindex(tested.index) for side in (one, other))
            yield tested.assign(same_work=work == other_work, other=other_name).assign(**{between: str(name)})


def _work(side: pd.DataFrame) -> pd.Series:
    """At each place, a text that is the same for two sides that were asked the same and took on as much of it."""
    places = side.groupby("place")
    return places["workload"].first() + places["refused"].mean().map(" {:.6f}".format)


def _tested(one: pd.Series, other: pd.Series) -> pd.DataFrame:
    """Both have a value for each point and seed. Returns a row for each point that they have in common."""
    from scipy.special import stdtr, stdtrit  # Slow to import.

    unpaired, paired = _welch(one, other), _paired(one, other)
    paired = paired[(paired["n"] > 1) | (unpaired["n"].reindex(paired.index) == 1)]
    table = pd.concat([paired.assign(paired=True), unpaired.drop(paired.index).assign(paired=False)])
    scale = table[["mean", "other_mean"]].abs().max(axis=1)
    # What is left of floating-point sums must not pass for a difference, or for a variance.
    difference = (table["mean"] - table["other_mean"]).mask(lambda gap: gap.abs() <= 1e-12 * scale, 0.0)
    error = table["error"].mask(table["error"] <= 1e-12 * scale, 0.0)
    error = error.mask((error == 0) & (table["n"] < MIN_IDENTICAL_REPEATS))
    half_width = stdtrit(table["freedom"], (1 + CONFIDENCE) / 2) * error
    t = (difference.abs() / error).mask((difference == 0) & error.notna(), 0.0)
    p = 2 * stdtr(table["freedom"], -t)
    return table.assign(difference=difference, low=difference - half_width, high=difference + half_width, p=p)


def _paired(one: pd.Series, other: pd.Series) -> pd.DataFrame:
    both = pd.concat({"one": one, "other": other}, axis=1, join="inner")
    groups = both.assign(gap=both["one"] - both["other"]).groupby("place")
    table = groups.agg(n=("gap", "count"), mean=("one", "mean"), other_mean=("other", "mean"), error=("gap", "sem"))
    return table.assign(freedom=table["n"] - 1.0)


def _welch(one: pd.Series, other: pd.Series) -> pd.DataFrame:
    a, b = (side.groupby("place").agg(["count", "mean", "sem"]) for side in (one, other))
    a, b = a.align(b, join="inner", axis=0)
    variance = a["sem"] ** 2 + b["sem"] ** 2
    freedom = variance**2 / (a["sem"] ** 4 / (a["count"] - 1) + b["sem"] ** 4 / (b["count"] - 1))
    n = a["count"].clip(upper=b["count"])
    return pd.DataFrame(
        {"n": n, "mean": a["mean"], "other_mean": b["mean"], "error": variance**0.5, "freedom": freedom.fillna(n - 1)}
    )
