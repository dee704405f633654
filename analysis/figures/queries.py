"""What a query costs in the quiet network: path length, messages, results and false positives.

Different kinds of request are never averaged together.
"""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from analysis import measures, style
from analysis.figures.chart import (
    Chart,
    Looks,
    draw_bars,
    draw_lines,
    file_name,
    scale_x,
    scale_y,
    show_percentages,
    shown_in,
    spans_decades,
)
from analysis.figures.ranks import draw_along
from analysis.run import Run

_MAX_PATTERNS = 12
_MAX_BARS_IN_A_COLUMN = 24
_SIZE_NAMES = {"word": "word length"}
_MEANS = {
    "path_length": ("Path length (hops)", "Mean path length to the matching nodes"),
    "messages": ("Messages per query", "Mean number of query messages"),
    "results": ("Results per query", "Mean number of results, any false positives included"),
}
_DISTRIBUTIONS = {
    "path_length": ("path-length", "Path length (hops)", "so many hops"),
    "all_messages": ("messages", "All messages of a lookup", "so many messages, with answers and acknowledgements"),
    "latency_ms": ("latency", "Latency (ms)", "so long"),
}


@dataclass(frozen=True)
class _Breakdown:
    """Some queries, and the column that goes along the x axis."""

    queries: pd.DataFrame
    column: str
    name: str
    remark: str = ""


def query_charts(run: Run, looks: Looks) -> Iterator[Chart]:
    steady = measures.counted(run.queries[run.queries["phase"] == "steady"])
    yield from _lookup_charts(run, steady[steady["kind"] == "lookup"], looks)
    steady = steady[steady["kind"] != "lookup"]
    for breakdown in _breakdowns(_in_users_order(steady, run.scenario.get("queries", {}).get("patterns", []))):
        queries, by = breakdown.queries, ["method", breakdown.column]
        searches_text = queries["kind"].isin(["word", "pattern"]).all()
        for measure, (axis_name, caption) in _MEANS.items():
            if measure == "results" and not searches_text and queries["results"].max() <= 1:
                continue
            means = measures.mean_with_interval(queries, by, measure)
            caption = f"{caption}, by {breakdown.name}, with 95% intervals over this run's queries."
            yield from _chart(measure, caption, axis_name, means, breakdown, looks)
        if (queries["kind"] == "word").all() or (searches_text and queries["false_positives"].any()):
            caption = f"The share of all results that do not match, by {breakdown.name}."
            rates = _false_positive_rates(queries, by)
            yield from _chart("false_positive_rate", caption, "False-positive rate", rates, breakdown, looks)


def _lookup_charts(run: Run, lookups: pd.DataFrame, looks: Looks) -> Iterator[Chart]:
    """Lookups have no size to go along an axis, so these show how each measure is distributed."""
    for measure, (name, axis_name, caption) in _DISTRIBUTIONS.items():
        is_shown = measure != "latency_ms" or run.latency_is_result("steady")
        if not is_shown or lookups[measure].isna().all():
            continue
        data = lookups.groupby(["method", measure]).size().rename("lookups").reset_index()
        by_method = data.groupby("method")["lookups"]
        data["cumulative_share"] = by_method.cumsum() / by_method.transform("sum")
        with style.figure() as fig:
            ax = fig.subplots()
            draw_along(ax, data, measure, "cumulative_share", looks, steps=True)
            if spans_decades(lookups.groupby("method")[measure].median()):
                style.log_scale(ax, ax.xaxis, with_zero=data[measure].min() == 0)
            else:
                ax.set_xlim(left=0)
                ax.locator_params(axis="x", integer=measure != "latency_ms", nbins=7, steps=[1, 2, 5, 10])
            ax.set(xlabel=axis_name, ylabel="Share of lookups", ylim=(-0.02, 1.03))
            show_percentages(ax)
            style.legend(fig, shown_in(data, looks))
        yield Chart(f"lookup-{name}", f"The share of the steady lookups that took at most {caption}.", fig, data)


def _in_users_order(queries: pd.DataFrame, patterns: list[str]) -> pd.DataFrame:
    """Queries are issued in a shuffled order, which would move the bars about from seed to seed."""
    places = {unicodedata.normalize("NFC", pattern): place for place, pattern in enumerate(patterns)}
    place = [places.get(unicodedata.normalize("NFC", str(word)), len(patterns)) for word in queries["word"]]
    return queries.assign(place=place).sort_values(["kind", "place", "size"], kind="stable")


def _breakdowns(queries: pd.DataFrame) -> Iterator[_Breakdown]:
    unsized = []
    for kind, of_kind in queries.groupby("kind", sort=False):
        if kind == "pattern":
            patterns = of_kind["word"].unique()
            first = of_kind[of_kind["word"].isin(patterns[:_MAX_PATTERNS])]
            cut = f" Only the first {_MAX_PATTERNS} of {len(patterns)} patterns are shown."
            yield _Breakdown(first, "word", "pattern", cut if len(patterns) > _MAX_PATTERNS else "")
        elif kind == "word" or of_kind["size"].nunique() > 1:
            yield _Breakdown(of_kind, "size", _SIZE_NAMES.get(str(kind), f"{kind} size"))
        else:
            unsized.append(of_kind)
    if unsized:
        yield _Breakdown(pd.concat(unsized), "kind", "kind of request")


def _false_positive_rates(queries: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    rows = [
        (*group, len(of_group), measures.false_positive_rate(of_group), math.nan, math.nan)
        for group, of_group in queries.groupby(by, sort=False)
    ]
    return pd.DataFrame(rows, columns=[*by, "n", "mean", "low", "high"]).dropna(subset=["mean"])


def _chart(
    measure: str, caption: str, axis_name: str, means: pd.DataFrame, breakdown: _Breakdown, looks: Looks
) -> Iterator[Chart]:
    if means.empty:
        return
    as_lines = breakdown.column == "size" and means["size"].nunique() > 1
    shown = shown_in(means, looks)
    groups = list(breakdown.queries[breakdown.column].unique())
    is_crowded = not as_lines and len(groups) * len(shown) > _MAX_BARS_IN_A_COLUMN
    with style.figure(style.PAGE_WIDTH_IN if is_crowded else style.COLUMN_WIDTH_IN) as fig:
        ax = fig.subplots()
        if as_lines:
            draw_lines(ax, means, "size", shown)
            scale_x(ax, means["size"])
        else:
            draw_bars(ax, means, breakdown.column, shown, groups)
        scale_y(ax, means["mean"])
        if measure == "false_positive_rate":
            show_percentages(ax)
        ax.set(xlabel=style.printable(breakdown.name.capitalize()), ylabel=axis_name)
        style.legend(fig, shown, bars=not as_lines)
    yield Chart(file_name(measure, "by", breakdown.name), caption + breakdown.remark, fig, means)
