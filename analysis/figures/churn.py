"""What churn does to the answers: recall by the age of the matching node, and performance against its cost."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from analysis import style
from analysis.figures.chart import Chart, Looks, scale_recall, scale_y, shown_in, spans_decades
from analysis.figures.timeline import time_charts
from analysis.run import Run

_DEFAULT_GRACE_S = 5.0
_AGES_S = (0, 1, 2, 5, 10, 20, 60, 300, math.inf)
_FOUNDERS = "founders"


def churn_charts(run: Run, summary: pd.DataFrame, looks: Looks) -> Iterator[Chart]:
    yield from time_charts(run, looks)
    if any(run.queries.loc[run.queries["phase"] == "churn", "newcomers"]):
        yield _age_chart(recall_by_age(run), _grace_s(run), looks)
    churn = summary[summary["phase"] == "churn"]
    for name, column, axis_name in [
        ("latency", "latency_p50_ms", "Median latency (ms)"),
        ("recall", "strict_recall", "Strict recall"),
    ]:
        points = churn[["method", "bytes_per_node_per_s", column]].dropna()
        if len(points) > 1 and (name != "latency" or run.latency_is_result("churn")):
            yield _cost_chart(f"{name}-against-bytes", points, column, axis_name, looks)


def recall_by_age(run: Run) -> pd.DataFrame:
    """Per method and span of ages, the pairs of a churn query and a matching node, and the share that was reached."""
    grace_s, rows = _grace_s(run), []
    edges_s = sorted({*_AGES_S, grace_s})
    for method, queries in run.queries[run.queries["phase"] == "churn"].groupby("method", sort=False):
        ages_s, reached = np.array(list(itertools.chain(*queries["newcomers"])), dtype=float).reshape(-1, 2).T
        for low_s, high_s in itertools.pairwise(edges_s):
            inside = (low_s <= ages_s) & (ages_s < high_s)
            span = f"{low_s:g}–{high_s:g}" if high_s < math.inf else f"≥{low_s:g}"
            rows.append((method, span, low_s, inside.sum(), reached[inside].sum()))
        due = ages_s >= grace_s
        founders = queries["due"].sum() - due.sum(), queries["reached"].sum() - reached[due].sum()
        rows.append((method, _FOUNDERS, math.inf, *founders))
    spans = pd.DataFrame(rows, columns=["method", "age_s", "from_s", "matches", "reached"]).query("matches > 0")
    return spans.assign(recall=spans["reached"] / spans["matches"])


def _grace_s(run: Run) -> float:
    return float(run.scenario.get("churn", {}).get("grace_s", _DEFAULT_GRACE_S))


def _age_chart(data: pd.DataFrame, grace_s: float, looks: Looks) -> Chart:
    spans = data.drop_duplicates("from_s").sort_values("from_s")
    places = {span: place for place, span in enumerate(spans["age_s"])}
    with style.figure() as fig:
        ax = fig.subplots()
        for method, look in shown_in(data, looks).items():
            line = data[data["method"] == method]
            ax.plot(line["age_s"].map(places), line["recall"], **look.line())
        ax.axvline((spans["from_s"] < grace_s).sum() - 0.5, color=style.GREY, lw=0.7, ls=":")
        ax.set_xticks(list(places.values()), list(places))
        if len(places) > fig.get_figwidth() / style.pt(0.5):
            ax.set_xticks(list(places.values()), list(places), rotation=30, ha="right", rotation_mode="anchor")
        ax.set(xlabel="Age of the matching node (s)", ylabel="Share reached", xlim=(-0.6, len(places) - 0.5))
        scale_recall(ax, data["recall"].min())
        style.legend(fig, shown_in(data, looks))
    caption = (
        "The share of matching nodes that the churn phase's queries reached, by how long the node had been running. "
        f"Strict recall counts those right of the dotted line. The points rest on {data['matches'].min():,.0f} to "
        f"{data['matches'].max():,.0f} matches each."
    )
    return Chart("recall-by-age", caption, fig, data.drop(columns="from_s"))


def _cost_chart(name: str, points: pd.DataFrame, column: str, axis_name: str, looks: Looks) -> Chart:
    costs = points["bytes_per_node_per_s"]
    with style.figure() as fig:
        ax = fig.subplots()
        for method, look in shown_in(points, looks).items():
            point = points[points["method"] == method]
            ax.plot(point["bytes_per_node_per_s"], point[column], **look.line())
        ax.margins(x=0.1, y=0.1)
        if spans_decades(costs):
            style.log_scale(ax, ax.xaxis)
        else:
            ax.set_xlim(0, 1.08 * costs.max() or 1)
            ax.locator_params(axis="x", nbins=5)
            ax.xaxis.set_major_formatter("{x:,.10g}")
        if column == "strict_recall":
            scale_recall(ax, points[column].min())
        else:
            scale_y(ax, points[column])
        ax.set(xlabel="All traffic (bytes/node/s)", ylabel=axis_name)
        style.legend(fig, shown_in(points, looks))
    best = "upper left" if column == "strict_recall" else "lower left"
    return Chart(name, f"{axis_name} in the churn phase, against all traffic: {best} is better.", fig, points)
