"""A campaign's measures against its swept keys.

An interval is over the repeats of one point. Each setting of the other swept keys gets a panel of its
own, because a mean across settings would describe none of them.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from analysis import measures, style
from analysis.figures.chart import (
    Chart,
    Looks,
    draw_bars,
    draw_lines,
    file_name,
    scale_recall,
    scale_x,
    scale_y,
    shown_in,
)
from analysis.figures.load import trade_off_chart


class _Measure(NamedTuple):
    phase: str
    column: str
    axis_name: str


_MEASURES = {
    "path-length": _Measure("steady", "path_length", "Path length (hops)"),
    "messages": _Measure("steady", "messages", "Messages per query"),
    "message-skew": _Measure("steady", "message_load_max_over_mean", "Message load, max/mean"),
    "storage": _Measure("steady", "storage_mean", "Mean storage (entries)"),
    "storage-skew": _Measure("steady", "storage_max_over_mean", "Storage, max/mean"),
    "latency": _Measure("steady", "latency_p50_ms", "Median latency (ms)"),
    "churn-recall": _Measure("churn", "recall", "Recall"),
    "churn-latency": _Measure("churn", "latency_p95_ms", "95th-percentile latency (ms)"),
    "churn-upkeep": _Measure("churn", "upkeep_per_node_per_s", "Upkeep (messages/node/s)"),
    "link-repair": _Measure("settled", "links_repaired_s", "Time to repair links (s)"),
    "entry-repair": _Measure("settled", "entries_repaired_s", "Time to repair entries (s)"),
}


def sweep_charts(valid: pd.DataFrame, key: str, keys: list[str], looks: Looks) -> Iterator[Chart]:
    varied = [other for other in keys if valid[other].nunique() > 1]
    if varied and key not in varied:
        return
    others = [other for other in varied if other != key]
    # Churn and faults begin after the steady phase, so its measures cannot depend on them.
    disturbs = key.split(".")[0] in ("churn", "faults")
    for name, measure in _MEASURES.items():
        rows = valid[valid["phase"] == measure.phase]
        means = measures.mean_with_interval(rows, [*keys, "method"], measure.column)
        if not means.empty and not (disturbs and measure.phase == "steady"):
            yield _chart(file_name(name, "by", key), measure, means, key, others, looks)


def trade_off_charts(valid: pd.DataFrame, keys: list[str], looks: Looks) -> Iterator[Chart]:
    steady = valid[valid["phase"] == "steady"].dropna(subset=["storage_mean", "path_length"])
    steady = steady.assign(alphabet_size=steady["alphabet_size"].fillna(0))
    by = [*keys, "method", "alphabet_size"]
    storage, path_length = (
        measures.mean_with_interval(steady, by, column).rename(
            columns={"mean": name, "low": f"{name}_low", "high": f"{name}_high"}
        )
        for column, name in [("storage_mean", "storage"), ("path_length", "path_length")]
    )
    points = storage.merge(path_length, on=[*by, "n"])
    if len(points.drop_duplicates(["method", "alphabet_size"])) > 1:
        others = [key for key in keys if key not in ("alphabet", "methods") and valid[key].nunique() > 1]
        caption = f"Storage against path length in the steady phase: {_intervals(points)} Lower left is better."
        yield trade_off_chart(points.assign(panel=_panel_titles(points, others)), looks, caption)


def _axis_name(key: str) -> str:
    """`churn.mean_uptime_s` becomes "Churn: mean uptime (s)"."""
    name = re.sub(r"(?<!_per)_(m?s)$", r" (\1)", key).replace(".0.", ".")
    return style.printable(name.replace(".", ": ").replace("_", " ").capitalize())


def _intervals(means: pd.DataFrame) -> str:
    least, most = means["n"].min(), means["n"].max()
    if most == 1:
        return "one run a point, so no intervals."
    runs = f"{least}" if least == most else f"{least} to {most}"
    return f"means of {runs} runs, with 95% intervals{' where there is more than one' if least == 1 else ''}."


def _panel_titles(means: pd.DataFrame, others: list[str]) -> list[str]:
    return [
        "\n".join(f"{key} = {value}" for key, value in row.items()) for row in means[others].to_dict("index").values()
    ]


def _chart(name: str, measure: _Measure, means: pd.DataFrame, key: str, others: list[str], looks: Looks) -> Chart:
    as_lines = pd.api.types.is_numeric_dtype(means[key])
    panels = list(means.groupby(pd.Series(_panel_titles(means, others)), sort=False))
    with style.panels([str(title) for title, _ in panels]) as (fig, axes):
        for ax, (_, panel) in zip(axes, panels, strict=True):
            if as_lines:
                draw_lines(ax, panel, key, looks)
            else:
                draw_bars(ax, panel, key, shown_in(means, looks), list(means[key].unique()))
            ax.set(xlabel=_axis_name(key), ylabel=measure.axis_name)
        if as_lines:
            scale_x(axes[0], means[key])
        if measure.column == "recall" and as_lines:
            scale_recall(axes[0], means[["mean", "low"]].min().min())
        else:
            scale_y(axes[0], means["mean"])
        style.legend(fig, shown_in(means, looks), bars=not as_lines)
    return Chart(name, f"{measure.axis_name}, {measure.phase} phase: {_intervals(means)}", fig, means)
