"""Figures of a load node by node: by rank, beside the band of chance, and as a Lorenz curve."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis import chance, style
from analysis.figures.chart import Chart, Looks, show_percentages, shown_in, spans_decades

_LOG_RANKS_FROM = 1000  # Nodes. On a linear axis the few hot ones would vanish in the margin.
_BAND_POINTS = 200


class Load(NamedTuple):
    """A column of the nodes' table, and how to draw it."""

    column: str
    axis_name: str
    pieces: str
    """The column that counts what the load came in, such as messages. Chance throws as many equal pieces."""
    is_share: bool = False


def ranked_by(nodes: pd.DataFrame, column: str) -> pd.DataFrame:
    ranked = nodes.dropna(subset=[column]).sort_values(["method", column, "node"], ascending=[True, False, True])
    return ranked.assign(rank=ranked.groupby("method").cumcount() + 1)


def rank_chart(name: str, caption: str, ranked: pd.DataFrame, load: Load, looks: Looks) -> Chart:
    data = pd.concat(_with_chance(of_method, load) for _, of_method in ranked.groupby("method"))
    values, shown = data[load.column], shown_in(data, looks)
    with style.figure() as fig:
        ax = fig.subplots()
        draw_along(ax, data, "rank", load.column, shown)
        for method, look in shown.items():
            band = _thinned(data[data["method"] == method])
            ax.fill_between(
                band["rank"], band["chance_low"], band["chance_high"], color=look.colour, alpha=0.28, lw=0.5
            )
        least_median = data.groupby("method")[load.column].median().min()
        if load.is_share:
            ax.set_ylim(bottom=0)
            show_percentages(ax)
        elif spans_decades([max(1, least_median), values.max()]):
            drawn = data[[load.column, "chance_low", "chance_high"]].to_numpy(dtype=float)
            foot = 10 ** np.floor(np.log10(drawn[drawn >= 1].min()))
            style.log_scale(ax, ax.yaxis, with_zero=drawn.min() == 0, linear_below=foot)
            ax.set_ylim(0.8 * drawn.min(), 1.3 * drawn.max())
        else:
            ax.set_ylim(bottom=0)
            ax.yaxis.set_major_formatter("{x:,.10g}")
        ax.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
        if data["rank"].max() >= _LOG_RANKS_FROM:
            style.log_scale(ax, ax.xaxis)
        ax.set(xlabel="Node, by rank", ylabel=load.axis_name)
        style.legend(fig, shown, band="chance")
    return Chart(name, caption, fig, data)


def _with_chance(ranked: pd.DataFrame, load: Load) -> pd.DataFrame:
    pieces = ranked[load.pieces].sum()
    low, high = chance.band(pieces, len(ranked))
    piece = ranked[load.column].sum() / pieces if pieces else 0
    return ranked[["method", "rank", "node", load.column]].assign(chance_low=piece * low, chance_high=piece * high)


def _thinned(ranked: pd.DataFrame) -> pd.DataFrame:
    """Enough rows for a smooth outline on either scale. Matplotlib simplifies lines, but not filled shapes."""
    ranks = np.union1d(np.linspace(1, len(ranked), _BAND_POINTS), np.geomspace(1, len(ranked), _BAND_POINTS))
    return ranked[ranked["rank"].isin(ranks.round())]


def lorenz_chart(nodes: pd.DataFrame, loads: dict[str, str], looks: Looks) -> Chart:
    """A panel for each of the `loads`, which maps titles to columns."""
    curves = {title: _lorenz_curves(nodes, column) for title, column in loads.items()}
    data = pd.concat(curves.values())
    with style.panels(list(curves)) as (fig, axes):
        for ax, curve in zip(axes, curves.values(), strict=True):
            draw_along(ax, curve, "share_of_nodes", "share_of_load", looks)
            ax.plot([0, 1], [0, 1], color=style.GREY, lw=0.7, ls=":")
            ax.set(xlabel="Share of the nodes, least loaded first", ylabel="Share of the load")
            ax.set(xlim=(0, 1), ylim=(0, 1))
            ax.xaxis.set_major_formatter("{x:.0%}")
            show_percentages(ax)
        style.legend(fig, shown_in(data, looks))
    caption = "Lorenz curves of the steady phase. On the dotted diagonal, every node would carry the same load."
    return Chart("lorenz-curve", caption, fig, data)


def _lorenz_curves(nodes: pd.DataFrame, column: str) -> pd.DataFrame:
    curves = []
    for method, of_method in nodes.groupby("method"):
        carried = np.cumsum([0, *np.sort(of_method[column].dropna().to_numpy(dtype=float))])
        if carried[-1] > 0:
            shares = {"share_of_nodes": np.linspace(0, 1, len(carried)), "share_of_load": carried / carried[-1]}
            curves.append(pd.DataFrame({"method": method, "load": column, **shares}))
    return pd.concat(curves)


def draw_along(ax: Axes, data: pd.DataFrame, x: str, y: str, looks: Looks, *, steps: bool = False) -> None:
    """A line per method through many points, with a marker now and then."""
    shown = shown_in(data, looks)
    for index, (method, look) in enumerate(shown.items()):
        line = data[data["method"] == method].dropna(subset=[y])
        # Markers take turns along the line, so that lines which coincide can still be told apart.
        spacing = (0.2 * index / len(shown), 0.2) if len(line) > 20 else None
        drawstyle = "steps-post" if steps else "default"
        ax.plot(line[x].to_numpy(), line[y].to_numpy(), markevery=spacing, drawstyle=drawstyle, **look.line())
