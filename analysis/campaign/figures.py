"""A campaign's figures: its measures against the swept keys, and against each other.

An interval is over the repeats of one point. Each setting of the other swept keys gets a panel of its
own, because a mean across settings would describe none of them.
"""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from os.path import commonprefix

import pandas as pd
from matplotlib.axes import Axes

from analysis import style
from analysis.campaign import metrics
from analysis.campaign.metrics import Metric
from analysis.campaign.wording import key_title, point_text, span, value_text
from analysis.figures.chart import (
    Chart,
    Looks,
    draw_bars,
    draw_lines,
    file_name,
    scale_recall,
    scale_x,
    scale_y,
    show_percentages,
    shown_in,
)
from analysis.figures.load import trade_off_chart

_LONG_NAME = 20
_ONLY_IF_THEY_VARY = metrics.STRICT_RECALL, metrics.TIMEOUTS
"""In a quiet network these are mostly perfect, which the table says in less room."""


def chart_name(metric: Metric, key: str) -> str:
    return file_name(metric.name, "by", key)


def sweep_charts(valid: pd.DataFrame, key: str, keys: Sequence[str], looks: Looks) -> Iterator[Chart]:
    """Every measure against `key`, which is one of `keys`, or "method" if none varies."""
    others = [other for other in _varied(valid, keys) if other != key]
    for metric in metrics.measured(valid):
        is_flat = metric in _ONLY_IF_THEY_VARY and metric.rows(valid)[metric.column].nunique() == 1
        if not is_flat and metric.can_depend_on(key):
            means = metric.means(valid, [*keys, "method"])
            if metric is metrics.SKEW:
                chance = metrics.CHANCE_SKEW.means(valid, [*keys, "method"]).set_index([*keys, "method"])["mean"]
                means = means.join(chance.rename("by_chance"), [*keys, "method"]) if len(chance) else means
            yield _sweep_chart(metric, means, key, others, looks)


def trade_off_charts(valid: pd.DataFrame, keys: Sequence[str], looks: Looks) -> Iterator[Chart]:
    """What storage buys in path length, and what traffic buys in recall and latency."""
    valid = valid.assign(alphabet_size=valid["alphabet_size"].fillna(0))
    by = [*keys, "method", "alphabet_size"]
    points = _side_by_side(valid, by, storage=metrics.STORAGE, path_length=metrics.PATH_LENGTH)
    if len(points.drop_duplicates(["method", "alphabet_size"])) > 1:
        others = [key for key in _varied(valid, keys) if key not in ("alphabet", "methods")]
        caption = f"Storage against path length in the steady phase: {_intervals(points)} Lower left is better."
        yield trade_off_chart(points.assign(panel=_panel_titles(points, others)), looks, caption)
    for name, metric in ("recall", metrics.CHURN_STRICT_RECALL), ("latency", metrics.CHURN_LATENCY):
        points = _side_by_side(valid, [*keys, "method"], bytes_per_node_per_s=metrics.TRAFFIC, mean=metric)
        if len(points) > 1:
            points = points.rename(columns={"mean_low": "low", "mean_high": "high"})
            yield _traffic_chart(f"{name}-against-traffic", metric, points, _varied(valid, keys), looks)


def _varied(valid: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Swept methods share a panel, unless one of them is in several of the lists."""
    shares_a_panel = "methods" in keys and valid.groupby("method")["methods"].nunique().max() == 1
    return [key for key in keys if valid[key].nunique() > 1 and not (key == "methods" and shares_a_panel)]


def _side_by_side(valid: pd.DataFrame, by: list[str], **named: Metric) -> pd.DataFrame:
    """The means of several measures, over the runs that have all of them."""
    valid = valid.dropna(subset=[metric.column for metric in named.values()])
    means = (
        metric.means(valid, by).rename(columns={"mean": name, "low": f"{name}_low", "high": f"{name}_high"})
        for name, metric in named.items()
    )
    return reduce(lambda left, right: left.merge(right, on=[*by, "n"]), means)


def _sweep_chart(metric: Metric, means: pd.DataFrame, key: str, others: list[str], looks: Looks) -> Chart:
    as_lines, shown = pd.api.types.is_numeric_dtype(means[key]), shown_in(means, looks)
    panels = _panels(means, others)
    with style.panels(list(panels)) as (fig, axes):
        for ax, panel in zip(axes, panels.values(), strict=True):
            if as_lines:
                draw_lines(ax, panel, key, looks)
            elif key == "method":
                draw_bars(ax, panel.assign(group=""), "group", shown, [""])
            else:
                names = _bar_names(list(means[key].unique()))
                draw_bars(ax, panel.assign(group=panel[key].map(names)), "group", shown, list(names.values()))
            if "by_chance" in panel:
                _draw_chance(ax, panel, key if as_lines else None, shown)
            ax.set(xlabel="" if key in ("method", "source") else key_title(key), ylabel=style.printable(metric.title))
        if as_lines:
            scale_x(axes[0], means[key])
        elif axes[0].get_xticklabels()[0].get_rotation():
            fig.set_figheight(fig.get_figheight() + style.pt(0.6))  # Slanted names would take it from the bars.
        _scale(axes[0], metric, means, from_zero=not as_lines)
        style.legend(fig, shown, bars=not as_lines)
    caption = f"{metric.title}, {metric.phase} phase: {_intervals(means)}"
    if "by_chance" in means:
        caption += f" {'Pale lines' if as_lines else 'Black strokes'} show what chance alone would give each method."
    return Chart(chart_name(metric, key), caption, fig, means)


def _bar_names(values: list[object]) -> dict[object, object]:
    """Long names are cut off in a figure, so they begin at the word in which they differ."""
    texts = list(map(value_text, values))
    is_long = len(texts) > 1 and max(map(len, texts)) > _LONG_NAME
    shared = re.sub(r"[^\W_]*\Z", "", commonprefix(texts)) if is_long else ""
    names = [f"…{text.removeprefix(shared)}" if shared else text for text in texts]
    return dict(zip(values, names if len(set(names)) == len(names) else values, strict=True))


def _draw_chance(ax: Axes, panel: pd.DataFrame, x: str | None, shown: Looks) -> None:
    """Under the lines against `x`, or else across the bars, which were drawn in this order."""
    bars = iter(list(ax.patches))
    for method, look in shown.items():
        rows = panel[panel["method"] == method]
        if x is not None:
            rows = rows.sort_values(x)
            ax.plot(rows[x], rows["by_chance"], color=look.colour, alpha=0.3, lw=2.5, marker="_", zorder=1)
        else:
            for skew, bar in zip(rows["by_chance"], bars, strict=False):
                ax.hlines(skew, *bar.get_bbox().intervalx, color="black", lw=1)  # type: ignore[attr-defined]


def _traffic_chart(name: str, metric: Metric, points: pd.DataFrame, varied: list[str], looks: Looks) -> Chart:
    """A line joins a method's points along the last numeric key."""
    along = [key for key in varied if pd.api.types.is_numeric_dtype(points[key])][-1:]
    panels = _panels(points, [key for key in varied if key not in (*along, "methods")])
    with style.panels(list(panels)) as (fig, axes):
        for ax, panel in zip(axes, panels.values(), strict=True):
            for method, look in shown_in(panel, looks).items():
                line = panel[panel["method"] == method].sort_values(along)
                x, y = line["bytes_per_node_per_s"], line["mean"]
                ax.plot(x, y, **look.line())
                ax.hlines(y, line["bytes_per_node_per_s_low"], line["bytes_per_node_per_s_high"], look.colour, lw=0.7)
                ax.vlines(x, line["low"], line["high"], look.colour, lw=0.7)
            ax.set(xlabel=metrics.TRAFFIC.title, ylabel=metric.title)
        axes[0].set_xlim(left=0)
        axes[0].locator_params(axis="x", nbins=5)
        axes[0].xaxis.set_major_formatter("{x:,.10g}")
        _scale(axes[0], metric, points)
        style.legend(fig, shown_in(points, looks))
    caption = f"{metric.title} against all traffic, upkeep included, in the churn phase: {_intervals(points)}"
    caption += "".join(f" Lines follow the sweep of {key_title(key)}." for key in along)
    return Chart(name, caption, fig, points)


def _scale(ax: Axes, metric: Metric, means: pd.DataFrame, from_zero: bool = False) -> None:
    if metric.is_share and metric.more_is_better:
        scale_recall(ax, 0 if from_zero else means[["mean", "low"]].min().min())
    elif metric.is_share:
        top = max(0.01, means[["mean", "high"]].max().max())
        ax.set_ylim(-0.04 * top, 1.05 * top)
        show_percentages(ax)
    elif means["mean"].min() >= 0:
        scale_y(ax, means["mean"])


def _intervals(means: pd.DataFrame) -> str:
    least, most = means["n"].min(), means["n"].max()
    if most == 1:
        return "one run a point, so no intervals."
    runs = span([str(least), str(most)])
    return f"means of {runs} runs, with 95% intervals{' where there is more than one' if least == 1 else ''}."


def _panel_titles(means: pd.DataFrame, others: list[str]) -> list[str]:
    return [point_text(row, "\n") for row in means[others].to_dict("index").values()]


def _panels(means: pd.DataFrame, others: list[str]) -> dict[str, pd.DataFrame]:
    titles = pd.Series(_panel_titles(means, others), means.index)
    return {str(title): panel for title, panel in means.groupby(titles, sort=False)}
