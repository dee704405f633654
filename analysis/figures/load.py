"""How the load is spread over the nodes of the quiet network, and what storage buys in path length."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from analysis import measures, style
from analysis.figures.chart import Chart, Looks, scale_y, shown_in
from analysis.figures.ranks import Load, draw_along, lorenz_chart, rank_chart, ranked_by
from analysis.run import Run

_MAX_WINDOW = 100  # Nodes in the moving average, as in the SSA paper.
_BY_RANK = {
    "messages-by-rank": (
        Load("message_load", "Messages received", "message_load"),
        "Query messages that each node received in the steady phase, busiest node first. "
        "The shading is what chance alone gives each method: as many messages, thrown evenly (95%).",
    ),
    "bytes-by-rank": (
        Load("byte_load", "All bytes received", "all_received"),
        "All bytes that each node received in the steady phase, upkeep included. "
        "The shading is chance alone: as many messages of the mean size, thrown evenly.",
    ),
    "storage-by-rank": (
        Load("storage", "Storage (entries)", "storage"),
        "Routing entries plus stored IDs on each node, fullest node first. "
        "The shading is chance alone: as many entries, thrown evenly.",
    ),
}
_LORENZ = {"Query messages received": "message_load", "All bytes received": "byte_load"}


def load_charts(run: Run, summary: pd.DataFrame, looks: Looks) -> Iterator[Chart]:
    nodes = measures.live(run.nodes[run.nodes["phase"] == "steady"])
    for name, (load, caption) in _BY_RANK.items():
        if nodes[load.column].notna().any():
            yield rank_chart(name, caption, ranked_by(nodes, load.column), load, looks)
    by_storage = ranked_by(nodes, "storage")
    searches_text = [m for m in run.methods if run.method_info(m).get("workload") in ("substring", None)]
    labelled = by_storage[by_storage["method"].isin(searches_text)]
    if any(labelled["labels"]):
        yield _label_length_chart(labelled, looks)
    steady = summary[summary["phase"] == "steady"].rename(columns={"storage_mean": "storage"})
    points = steady[["method", "alphabet_size", "storage", "path_length"]].dropna(subset=["storage", "path_length"])
    if len(points) > 1:
        caption = "Mean storage against mean path length over all steady queries: lower left is better."
        yield trade_off_chart(points, looks, caption)
    if loads := {title: column for title, column in _LORENZ.items() if nodes[column].sum() > 0}:
        yield lorenz_chart(nodes, loads, looks)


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
        draw_along(ax, data, "rank", "moving_average", looks)
        ax.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
        scale_y(ax, data["moving_average"])
        ax.set(xlabel="Node, by storage rank", ylabel="Label length (characters)")
        style.legend(fig, shown_in(data, looks))
    caption = (
        f"The length of a node's labels by its storage rank (moving average of {window}): "
        "a falling line means that a node's own labels predict its storage."
    )
    return Chart("label-length-by-storage-rank", caption, fig, data)


def trade_off_chart(points: pd.DataFrame, looks: Looks, caption: str) -> Chart:
    """Storage against path length, with a line through the alphabet sizes of each method.

    `points` has a row per mark: `method`, `alphabet_size`, `storage` and `path_length`, and perhaps the
    intervals of the last two (`storage_low`, ...) and a `panel` that keeps unlike settings apart.
    """
    panels = dict(list(points.groupby("panel", sort=False))) if "panel" in points else {"": points}
    # The line through a family's alphabets looks like its plainest member.
    plainest_last = sorted(shown_in(points, looks), key=lambda method: (len(method), method), reverse=True)
    plainest = {style.family_and_alphabet(method)[0]: looks[method] for method in plainest_last}
    families = {name: plainest[name] for name, _ in map(style.family_and_alphabet, shown_in(points, looks))}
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
                ax.annotate(f"{size:g}", place, xytext=(3, 3), textcoords="offset points", size=style.pt(6))
