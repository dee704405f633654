"""How the load is spread over the nodes of the quiet network, and what storage buys in path length."""

from collections.abc import Iterator

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from analysis import measures, style
from analysis.figures.chart import Chart, Looks, scale_y, shown_in, spans_decades
from analysis.run import Run

_LOG_RANKS_FROM = 1000  # Nodes. On a linear axis the few hot ones would vanish in the margin.
_MAX_WINDOW = 100  # Nodes in the moving average, as in the SSA paper.


def load_charts(run: Run, summary: pd.DataFrame, looks: Looks) -> Iterator[Chart]:
    nodes = measures.live(run.nodes[run.nodes["phase"] == "steady"])
    by_messages, by_storage = _ranked(nodes, "message_load"), _ranked(nodes, "storage")
    if not by_messages.empty:
        caption = "Query messages that each node received in the steady phase, busiest node first."
        yield _rank_chart("messages-by-rank", caption, by_messages, "message_load", looks)
    if not by_storage.empty:
        caption = "Routing entries plus stored IDs on each node, fullest node first."
        yield _rank_chart("storage-by-rank", caption, by_storage, "storage", looks)
    searches_text = [m for m in run.methods if run.method_info(m).get("workload") in ("substring", None)]
    labelled = by_storage[by_storage["method"].isin(searches_text)]
    if any(labelled["labels"]):
        yield _label_length_chart(labelled, looks)
    steady = summary[summary["phase"] == "steady"].rename(columns={"storage_mean": "storage"})
    points = steady[["method", "alphabet_size", "storage", "path_length"]].dropna(subset=["storage", "path_length"])
    if len(points) > 1:
        caption = "Mean storage against mean path length over all steady queries: lower left is better."
        yield trade_off_chart(points, looks, caption)


def _ranked(nodes: pd.DataFrame, load: str) -> pd.DataFrame:
    ranked = nodes.dropna(subset=[load]).sort_values(["method", load, "node"], ascending=[True, False, True])
    return ranked.assign(rank=ranked.groupby("method").cumcount() + 1)


def _rank_chart(name: str, caption: str, ranked: pd.DataFrame, load: str, looks: Looks) -> Chart:
    axis_name = {"message_load": "Messages received", "storage": "Storage (entries)"}[load]
    with style.figure() as fig:
        ax = fig.subplots()
        _draw_by_rank(ax, ranked, load, looks)
        if spans_decades([max(1, ranked.groupby("method")[load].median().min()), ranked[load].max()]):
            style.log_scale(ax, ax.yaxis, with_zero=ranked[load].min() == 0)
            ax.set_ylim(0.8 * ranked[load].min(), 1.3 * ranked[load].max())
        else:
            ax.set_ylim(bottom=0)
        if ranked["rank"].max() >= _LOG_RANKS_FROM:
            style.log_scale(ax, ax.xaxis)
        ax.set(xlabel="Node, by rank", ylabel=axis_name)
        style.legend(fig, shown_in(ranked, looks))
    return Chart(name, caption, fig, ranked[["method", "rank", "node", load]])


def _label_length_chart(ranked: pd.DataFrame, looks: Looks) -> Chart:
    window = max(1, min(_MAX_WINDOW, int(ranked["rank"].max()) // 10))
    data = ranked[["method", "rank", "node", "storage"]].assign(
        label_length=[sum(len(str(label)) for label in labels) for labels in ranked["labels"]]
    )
    data["moving_average"] = data.groupby("method")["label_length"].transform(
        lambda lengths: lengths.rolling(window, center=True).mean()
    )
    with style.figure() as fig:
        ax = fig.subplots()
        _draw_by_rank(ax, data, "moving_average", looks)
        scale_y(ax, data["moving_average"])
        ax.set(xlabel="Node, by storage rank", ylabel="Label length (characters)")
        style.legend(fig, shown_in(data, looks))
    caption = (
        f"The length of a node's labels by its storage rank (moving average of {window}): "
        "a falling line means that a node's own labels predict its storage."
    )
    return Chart("label-length-by-storage-rank", caption, fig, data)


def _draw_by_rank(ax: Axes, ranked: pd.DataFrame, y: str, looks: Looks) -> None:
    shown = shown_in(ranked, looks)
    for index, (method, look) in enumerate(shown.items()):
        line = ranked[ranked["method"] == method]
        # Markers take turns along the line, so that lines which coincide can still be told apart.
        spacing = (0.2 * index / len(shown), 0.2) if len(line) > 20 else None
        sns.lineplot(line, x="rank", y=y, estimator=None, ax=ax, markevery=spacing, mew=0.9, **look.line())
    ax.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])


def trade_off_chart(points: pd.DataFrame, looks: Looks, caption: str) -> Chart:
    """Storage against path length, with a line through the alphabet sizes of each method.

    `points` has a row per mark: `method`, `alphabet_size`, `storage` and `path_length`, and perhaps the
    intervals of the last two (`storage_low`, ...) and a `panel` that keeps unlike settings apart.
    """
    panels = dict(list(points.groupby("panel", sort=False))) if "panel" in points else {"": points}
    families = {style.family_and_alphabet(method)[0]: look for method, look in shown_in(points, looks).items()}
    families = {name: style.Look(look.colour, look.marker) for name, look in families.items()}
    several_alphabets = points["alphabet_size"].nunique() > 1
    with style.panels([str(title) for title in panels]) as (fig, axes):
        for ax, panel in zip(axes, panels.values(), strict=True):
            for name, look in families.items():
                family = panel[
                    panel["method"].map(lambda method: style.family_and_alphabet(method)[0]) == name
                ].sort_values("alphabet_size")
                _draw_trade_off(ax, family, look, several_alphabets)
            ax.set(xlabel="Mean storage per node (entries)", ylabel="Path length (hops)")
        axes[0].margins(x=0.08, y=0.12)
        axes[0].set_xlim(left=0)
        scale_y(axes[0], points["path_length"])
        style.legend(fig, families)
    caption += " Numbers are alphabet sizes." if several_alphabets else ""
    return Chart("storage-against-path-length", caption, fig, points)


def _draw_trade_off(ax: Axes, family: pd.DataFrame, look: style.Look, numbered: bool) -> None:
    x, y = family["storage"], family["path_length"]
    ax.plot(x, y, **look.line())
    if "storage_low" in family:
        ax.hlines(y, family["storage_low"], family["storage_high"], color=look.colour, lw=0.7)
        ax.vlines(x, family["path_length_low"], family["path_length_high"], color=look.colour, lw=0.7)
    if numbered:
        for size, place in zip(family["alphabet_size"], zip(x, y, strict=True), strict=True):
            if size > 0:
                ax.annotate(f"{size:g}", place, xytext=(3, 3), textcoords="offset points", size=6)
