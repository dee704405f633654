"""The kinds of mean and of figure that the papers share."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from analysis import style
from analysis.figures.chart import draw_lines, scale_x, scale_y, shown_in
from analysis.measures import mean_with_interval
from skipyard.papers.study import Study

Looks = Mapping[str, style.Look]


def spread_of(rows: pd.DataFrame, by: list[str], measure: str) -> pd.DataFrame:
    """Per group: `n`, `mean`, and one standard deviation to either side as `low` and `high`."""
    found = rows.groupby(by, sort=False)[measure].agg(n="count", mean="mean", deviation="std").reset_index()
    deviation = found.pop("deviation")
    return found.assign(low=found["mean"] - deviation, high=found["mean"] + deviation)


def graph_means(rows: pd.DataFrame, by: list[str], measure: str) -> pd.DataFrame:
    """The mean in each graph: a row for each graph, and a column for each value of `by`."""
    return rows.groupby(["graph", *by])[measure].mean().unstack(by)


def over_graphs(rows: pd.DataFrame, by: list[str], measure: str) -> pd.DataFrame:
    """Means with 95% intervals. What is measured in one graph is not independent, so these are over the graphs."""
    return mean_with_interval(rows.groupby([*by, "graph"], as_index=False, sort=False)[[measure]].mean(), by, measure)


def by_size(rows: pd.DataFrame, size: str, measure: str) -> dict[int, list[float]]:
    """What `Claims.grows` takes: for each size, the mean in each graph."""
    return {int(str(value)): list(means) for value, means in graph_means(rows, [size], measure).items()}


def draw_means(ax: Axes, means: pd.DataFrame, x: str, looks: Looks, x_name: str, y_name: str) -> None:
    ax.set(xlabel=x_name, ylabel=y_name)
    if means.empty:
        ax.text(0.5, 0.5, "No query qualifies", transform=ax.transAxes, ha="center", color=style.GREY)
        ax.set(xticks=[], yticks=[])
        return
    draw_lines(ax, means, x, looks)
    scale_x(ax, means[x])
    scale_y(ax, means["mean"])


def save_means(study: Study, name: str, means: pd.DataFrame, x: str, looks: Looks, x_name: str, y_name: str) -> None:
    """A line for each `method` through its `mean`, with bars from `low` to `high`."""
    with style.figure() as fig:
        draw_means(fig.subplots(), means, x, looks, x_name, y_name)
        style.legend(fig, shown_in(means, looks) or looks)
    study.save(fig, means, name)


def draw_ranked(ax: Axes, ranked: pd.DataFrame, y: str, looks: Looks) -> None:
    """A line for each `method` through its `y` at each `rank`."""
    for place, (method, look) in enumerate(looks.items()):
        line = ranked[ranked["method"] == method].dropna(subset=[y])
        # Markers take turns along the line, so that lines which coincide can still be told apart.
        ax.plot(line["rank"], line[y], markevery=(0.2 * place / len(looks), 0.2), **look.line())
