"""Nodes of finite capacity under load: how busy each was, when, and what became of throughput and latency."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis import measures, style
from analysis.figures.chart import Chart, Looks, scale_y, shown_in
from analysis.figures.ranks import Load, rank_chart, ranked_by
from analysis.figures.timeline import burst_spans, on_churn_clock
from analysis.run import Run

_BUSY = Load("busy_share", "Busy share", "all_received", is_share=True)
_MAPPED_NODES = 15
_LEVEL_RATIO = 2
"""Seconds whose offered loads lie within this factor are pooled, so that a 99th percentile has queries to rest on."""


def capacity_charts(run: Run, looks: Looks) -> Iterator[Chart]:
    measured = run.nodes.dropna(subset=["busy_share"])
    phase = "churn" if measured["phase"].eq("churn").any() else "steady"
    nodes = measures.live(measured[measured["phase"] == phase])
    if not nodes.empty:
        caption = (
            f"The share of its time for which each node was busy in the {phase} phase, busiest node first. "
            "The shading is chance alone: as many messages of equal work, thrown evenly."
        )
        yield rank_chart("busy-share-by-rank", caption, ranked_by(nodes, "busy_share"), _BUSY, looks)
    if any(run.samples["busy"]):
        yield _heat_map(run, looks)
    if run.has_varying_load:
        levels = by_offered_load(run)
        if len(levels) > levels["method"].nunique():
            yield _offered_load_chart(levels, looks)


def busiest_over_time(run: Run) -> pd.DataFrame:
    """A row per sample for each of the nodes that were busiest at their peak; the stretch ends at `time_s`."""
    samples = on_churn_clock(run, run.samples, "at_s")
    rows = [
        (sample["method"], node, sample["time_s"], sample["interval_s"], share)
        for sample in samples.to_dict("records")
        for node, share in sample["busy"]
    ]
    busy = pd.DataFrame(rows, columns=["method", "node", "time_s", "interval_s", "busy_share"])
    # Saturated nodes all peak at 100%: the one that stayed there longest comes first.
    peaks = busy.groupby(["method", "node"], as_index=False)["busy_share"].agg(["max", "sum"]).round({"max": 1})
    busiest = peaks.sort_values(["max", "sum"], ascending=False, kind="stable").groupby("method").head(_MAPPED_NODES)
    return busiest[["method", "node"]].merge(busy)


def _heat_map(run: Run, looks: Looks) -> Chart:
    data = busiest_over_time(run)
    methods, bursts = list(shown_in(data, looks)), burst_spans(run)
    with style.panels(methods, share_y=False) as (fig, axes):
        for ax, method in zip(axes, methods, strict=True):
            of_method = data[data["method"] == method]
            grid = of_method.pivot_table("busy_share", "node", "time_s").reindex(of_method["node"].unique())
            edges_s = [(of_method["time_s"] - of_method["interval_s"]).min(), *grid.columns]
            rows = np.arange(len(grid) + 1) - 0.5
            mesh = ax.pcolormesh(edges_s, rows, grid.to_numpy(), cmap="rocket_r", vmin=0, vmax=1, rasterized=True)
            ax.set_yticks(range(len(grid)), [str(node) for node in grid.index], size=style.pt(6))
            ax.set(xlabel="Time under load (s)", ylabel="Node", ylim=(rows[-1], rows[0]))
            ax.grid(False)
            for time_s in bursts[["start_s", "end_s"]].to_numpy().ravel():
                ax.axvline(time_s, color=style.GREY, lw=0.7, ls="--")
        fig.colorbar(mesh, ax=axes, label="Busy share", format="{x:.0%}", aspect=30, pad=0.02)
    caption = f"How busy the {_MAPPED_NODES} nodes with the highest peaks were. White is where there is no sample."
    return Chart("busy-heat-map", caption + (" Dashed lines enclose a burst." if len(bursts) else ""), fig, data)


def by_offered_load(run: Run) -> pd.DataFrame:
    """The whole seconds of the churn phase, pooled by how many queries were issued in them."""
    rows = []
    for method, queries in run.queries[run.queries["phase"] == "churn"].groupby("method", sort=False):
        start_s, seconds = run.churn_start_s(str(method)), pd.RangeIndex(int(run.schedule_s(str(method)) + 0.01))
        offered, completed = (
            ((times_s - start_s) // 1).value_counts().reindex(seconds, fill_value=0)
            for times_s in (queries["issued_s"], measures.answered_in_full_s(queries))
        )
        offered, counted = offered[offered > 0], measures.counted(queries)
        # Centred on the median, so that the usual load is not cut in two by its own noise.
        levels = (np.log(offered / offered.quantile(0.5, "lower")) / np.log(_LEVEL_RATIO)).round()
        for _, alike in offered.groupby(levels):
            latencies_ms = counted.loc[((counted["issued_s"] - start_s) // 1).isin(alike.index), "latency_ms"]
            rows.append((method, len(alike), alike.mean(), completed[alike.index].mean(), latencies_ms.quantile(0.99)))
    return pd.DataFrame(rows, columns=["method", "seconds", "offered_per_s", "completed_per_s", "latency_p99_ms"])


def _offered_load_chart(levels: pd.DataFrame, looks: Looks) -> Chart:
    with style.figure(height_in=3.4) as fig:
        above, below = fig.subplots(2, sharex=True)
        _draw_against_offered(above, levels, "completed_per_s", "Completed (1/s)", looks)
        _draw_against_offered(below, levels, "latency_p99_ms", "99th pct. (ms)", looks)
        most = levels["offered_per_s"].max()
        above.plot([0, most], [0, most], color=style.GREY, lw=0.7, ls=":")
        above.set_ylim(bottom=0)
        scale_y(below, levels["latency_p99_ms"])
        below.set(xlabel="Offered load (queries/s)", xlim=(0, 1.05 * most))
        fig.align_ylabels()
        style.legend(fig, shown_in(levels, looks))
    caption = (
        "Answers in full that arrived, and the latency of the queries that were issued, in the seconds with each "
        "offered load. On the dotted line a method keeps up, and above it, it works off a backlog."
    )
    return Chart("throughput-and-latency-by-offered-load", caption, fig, levels)


def _draw_against_offered(ax: Axes, levels: pd.DataFrame, column: str, axis_name: str, looks: Looks) -> None:
    for method, look in shown_in(levels, looks).items():
        line = levels[levels["method"] == method]
        ax.plot(line["offered_per_s"], line[column], **look.line())
    ax.set_ylabel(axis_name)
