"""What the figures share: a chart with its caption and data, and the plots of means with intervals."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

from analysis import style

Looks = Mapping[str, style.Look]

_LOG_SCALE_ABOVE = 30  # Greatest value over least.


@dataclass(frozen=True)
class Chart:
    """A drawn figure, with the name of its files and the numbers that it shows."""

    name: str
    caption: str
    figure: Figure
    data: pd.DataFrame


def file_name(*parts: str) -> str:
    """Joins words, users' own among them, into a name that cannot leave its folder."""
    return "-".join(re.sub(r"[^\w@]+|_", "-", part).strip("-")[:60] for part in parts)


def shown_in(data: pd.DataFrame, looks: Looks) -> Looks:
    present = set(data["method"])
    return {method: look for method, look in looks.items() if method in present}


def spans_decades(values: Iterable[float]) -> bool:
    """Whether these are all positive, and so far apart that a linear axis would flatten the small ones."""
    known = pd.Series(list(values), dtype=float)
    return bool(known.min() > 0 and known.max() > _LOG_SCALE_ABOVE * known.min())


def scale_y(ax: Axes, values: pd.Series) -> None:
    """Logarithmic if the values call for it, and otherwise from zero, so that heights compare."""
    if spans_decades(values):
        style.log_scale(ax, ax.yaxis)
        if any(isinstance(drawn, BarContainer) for drawn in ax.containers):
            ax.set_ylim(bottom=10 ** np.floor(np.log10(0.8 * values.min())))  # A round foot for the bars.
    else:
        top = 1.03 * ax.get_ylim()[1] if values.max() > 0 else 1
        ax.set_ylim(-0.02 * top, top)
        ax.yaxis.set_major_formatter("{x:,.10g}")


def scale_recall(ax: Axes, least: float) -> None:
    """Percentages from just below the least up to 100%: the misses are what there is to see."""
    span = min(1, max(0.01, 1 - least))
    ax.set_ylim(1 - 1.06 * span, 1 + 0.06 * span)
    show_percentages(ax)


def show_percentages(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")


def scale_x(ax: Axes, values: pd.Series) -> None:
    """Puts the ticks at the values that were measured, where they have room."""
    ticks = np.sort(values.unique().astype(float))
    places = ticks
    if ticks[0] > 0 and len(ticks) > 2 and np.diff(ticks).max() > 3 * np.diff(ticks).min():
        style.log_scale(ax, ax.xaxis)
        places = np.log(ticks)
    if len(ticks) == 1 or np.diff(places).min() > np.ptp(places) / 13:
        ax.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])


def error_bars(means: pd.DataFrame) -> list[pd.Series]:
    return [means["mean"] - means["low"], means["high"] - means["mean"]]


def draw_lines(ax: Axes, means: pd.DataFrame, x: str, looks: Looks) -> None:
    """A line per method through its `mean` at each number `x`, with bars from `low` to `high`."""
    for method, look in shown_in(means, looks).items():
        line = means[means["method"] == method].sort_values(x)
        ax.errorbar(line[x], line["mean"], error_bars(line), elinewidth=0.7, capsize=1.5, **look.line())


def draw_bars(ax: Axes, means: pd.DataFrame, x: str, shown: Looks, values: list[object]) -> None:
    """A group of bars for each of the values of `x`, a bar per method, with lines from `low` to `high`."""
    groups = {value: place for place, value in enumerate(values)}
    width, size_pt = 0.8 / len(shown), style.pt(5)
    for index, (method, look) in enumerate(shown.items()):
        bars = means[means["method"] == method]
        offset = (index + 0.5) * width - 0.4
        if not bars.empty:
            places = bars[x].map(groups).astype(float) + offset
            ax.bar(places, bars["mean"], width, yerr=error_bars(bars), error_kw={"lw": 0.7}, **look.bar())
        # An empty place would read as zero.
        for place in sorted(groups[value] + offset for value in groups.keys() - set(bars[x])):
            ax.text(place, 0.03, "n/a", transform=ax.get_xaxis_transform(), size=size_pt, rotation=90, ha="center")
    ax.set_xlim(-0.55, len(groups) - 0.45)
    names = [style.printable(str(group), 24) for group in groups]
    ax.set_xticks(range(len(names)), names)
    if len(names) * max(map(len, names)) * style.pt(1) > 44:
        ax.set_xticks(range(len(names)), names, rotation=30, ha="right", rotation_mode="anchor")
