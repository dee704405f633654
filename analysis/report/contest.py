"""Ranks the methods of one run by a measure of their queries, and says which gaps are more than noise.

Methods get the same work in the same order. Each one's queries are cut into batches, and two methods are compared
batch by batch with Student's paired test. Batches, not single queries, because a failure spoils many in a row.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

MIN_QUERIES = 20
_BATCHES = 10
_CRITICAL_T = 3.25
"""At 99% for so many batches. It is strict because a report holds several contests, and picks the best afterwards."""

Measure = Callable[[pd.DataFrame], float]


@dataclass(frozen=True)
class Standing:
    """The outcome of a contest."""

    values: dict[str, float]
    """Of every method, the best first."""
    leaders: list[str]
    """The best, and those that cannot be told from it."""

    @property
    def best(self) -> str:
        return self.leaders[0]

    @property
    def beaten(self) -> list[str]:
        return [method for method in self.values if method not in self.leaders]


def rank(queries: pd.DataFrame, measure: Measure, *, more_is_better: bool = False) -> Standing | None:
    """Of the methods that have a value, if any has."""
    by_method = {
        str(method): of_method.sort_values("issued_s", kind="stable")
        for method, of_method in queries.groupby("method", sort=False)
    }
    values = {method: measure(of_method) for method, of_method in by_method.items()}
    known = [method for method, value in values.items() if not math.isnan(value)]
    order = sorted(known, key=values.__getitem__, reverse=more_is_better)
    if not order:
        return None
    sign = -1 if more_is_better else 1
    batches = {method: sign * _by_batch(by_method[method], measure) for method in order}
    leaders = [method for method in order if not _is_above_zero(batches[method] - batches[order[0]])]
    return Standing({method: values[method] for method in order}, leaders)


def shared_work(queries: pd.DataFrame) -> pd.DataFrame:
    """Without the requests that any method declined, which would else be a burden on the others alone."""
    declined = queries.loc[queries["outcome"] == "unsupported", "word"]
    return queries[~queries["word"].isin(declined)]


def _by_batch(queries: pd.DataFrame, measure: Measure) -> pd.Series:
    if len(queries) < MIN_QUERIES:
        return pd.Series([math.nan] * _BATCHES)
    return pd.Series([measure(queries.iloc[rows]) for rows in np.array_split(np.arange(len(queries)), _BATCHES)])


def _is_above_zero(gaps: pd.Series) -> bool:
    """A batch without a value is no evidence of a gap."""
    gaps = gaps.fillna(0)
    return bool(gaps.mean() > _CRITICAL_T * gaps.std() / math.sqrt(_BATCHES) + 1e-9)
