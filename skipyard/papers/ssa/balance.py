"""Section V-C of the Skip Suffix Array paper: how evenly the nodes are loaded (Figs. 12 to 14).

The figures show the first graph, node by node. The claims are judged over all graphs.
"""

import pandas as pd

from analysis import style
from skipyard.papers.plots import draw_ranked, graph_means
from skipyard.papers.ssa.trials import EXISTING, METHODS, SSA
from skipyard.papers.study import Study

SMOOTHED_OVER = 100
LOOKS = style.looks(METHODS)


def describe_balance(study: Study, loads: pd.DataFrame) -> None:
    _skew(study, loads, 12, "messages", "Messages received")
    _skew(study, loads, 13, "storage", "Storage (entries)")
    storage = graph_means(loads, ["method"], "storage")
    claim = "Fig. 13: SSA's mean storage over the greatest mean of PIER and DST"
    greatest = storage[list(EXISTING)].max(axis="columns")
    study.claims.above(claim, 1, storage[SSA] / greatest, testable=study.setup.is_paper_size)
    _label_lengths(study, loads)


def _ranked(loads: pd.DataFrame, measure: str) -> pd.DataFrame:
    ranked = loads[loads["graph"] == 0].sort_values(["method", measure, "node"], ascending=[True, False, True])
    return ranked.assign(rank=ranked.groupby("method").cumcount() + 1)


def _skew(study: Study, loads: pd.DataFrame, figure: int, measure: str, y_name: str) -> None:
    """The paper's "deviation" is read as the greatest load over the mean."""
    ranked = _ranked(loads, measure)
    with style.figure() as fig:
        ax = fig.subplots()
        style.log_scale(ax, ax.yaxis, with_zero=True)
        draw_ranked(ax, ranked, measure, LOOKS)
        style.log_scale(ax, ax.xaxis)
        ax.set(xlabel="Node, by rank", ylabel=y_name, ylim=(0.8 * ranked[measure].min(), 1.5 * ranked[measure].max()))
        style.legend(fig, LOOKS)
    study.save(fig, ranked[["method", "rank", "node", measure]], f"fig{figure}-{measure}-by-node")
    of_graphs = loads.groupby(["method", "graph"])[measure]
    skew = of_graphs.max() / of_graphs.mean()
    for method in EXISTING:
        claim = f"Fig. {figure}: the busiest node's {measure} over the mean: SSA's, divided by {method}'s"
        study.claims.below(claim, 1, skew[SSA] / skew[method], testable=study.setup.is_paper_size)


def _label_lengths(study: Study, loads: pd.DataFrame) -> None:
    ranked = _ranked(loads, "storage")[["method", "rank", "node", "storage", "label_length"]]
    window = max(1, min(SMOOTHED_OVER, study.setup.nodes // 10))
    ranked["moving_average"] = ranked.groupby("method")["label_length"].transform(
        lambda lengths: lengths.rolling(window, center=True).mean()
    )
    with style.figure() as fig:
        ax = fig.subplots()
        draw_ranked(ax, ranked, "moving_average", LOOKS)
        ax.set(xlabel="Node, by storage rank", ylabel=f"Label length (mean of {window} nodes)", ylim=(0, None))
        style.legend(fig, LOOKS)
    study.save(fig, ranked, "fig14-label-length-by-storage-rank")
    matrices = loads.groupby(["method", "graph"])[["label_length", "storage"]].corr()
    correlation = matrices["storage"].xs("label_length", level=-1)
    for method in EXISTING:
        claim = f"Fig. 14: the correlation of a node's label length and its storage: SSA's, less the size of {method}'s"
        study.claims.above(claim, 0, correlation[SSA] - correlation[method].abs(), testable=study.setup.is_paper_size)
