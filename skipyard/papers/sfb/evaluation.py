"""Banno and Shudo, "Reducing Average Path Lengths of Range Queries on Skip Graphs": Tables 1 and 2, Figs. 6 to 8."""

import math

import pandas as pd

from analysis import style
from skipyard.papers.claims import Order
from skipyard.papers.plots import by_size, draw_means, graph_means, save_means, spread_of
from skipyard.papers.sfb.trials import (
    Depth,
    ExactJob,
    ExactSearch,
    Range,
    RangeJob,
    ideal_levels,
    measure_depths,
    measure_exact_search,
    measure_ranges,
)
from skipyard.papers.study import Study

SFB, MRF = "range-sfb", "range-mrf"
TABLE_1: dict[str, tuple[Order, Order]] = {
    "range-sequential": ("O(N)", "O(N)"),
    "range-broadcast": ("O(log N)", "O(N log N)"),
    "range-visited": ("O(log N)", "O(N log N)"),
    MRF: ("O(log N)", "O(N)"),
    SFB: ("O(log N)", "O(N)"),
}
"""The path length and the messages, for N nodes in the range."""
FIG_7_REDUCTIONS = {10: 26.0, 100: 35.23, 1000: 33.19, 10_000: 35.96}
TABLE_2_MS = {
    MRF: {0.01: 184.27, 0.1: 186.41, 1: 213.90, 10: 427.04, 100: 2626.25},
    SFB: {0.01: 113.98, 0.1: 125.13, 1: 134.94, 10: 295.67, 100: 1849.79},
}
"""The mean delay, by the time that a node spends on each child."""
TABLE_2_RATIOS = {0.01: 0.62, 100: 0.70}
HOP_MS = 1 + 10
"""The paper's fixed processing, and its link."""
FIG_6_LEVELS = 13
LARGER_ALPHABETS = 4, 6, 10
FEW_GRAPHS = 5
"""At most so many for the larger alphabets and the exact search."""
SLOW_GRAPHS = 3
"""At most so many for the methods that only Table 1 has, which are slow to run."""

LOOKS = style.looks(TABLE_1)
RANGE_SIZE, PATH_LENGTH = "Nodes in the range", "Mean path length (hops)"


def reproduce(study: Study) -> None:
    setup, graphs = study.setup, study.setup.graph_numbers
    networks = [
        ExactJob(nodes, graph) for nodes in (setup.nodes, *setup.smaller_sizes) for graph in graphs[:FEW_GRAPHS]
    ]
    _exact_search(study, study.measure("exact keys", measure_exact_search, networks)[ExactSearch])
    _figure_6(study, study.measure("ideal graph", measure_depths, [SFB, MRF])[Depth])

    sizes = (*(size for size in FIG_7_REDUCTIONS if size < setup.nodes), setup.nodes)
    slow = [method for method in TABLE_1 if method not in (SFB, MRF)]
    jobs = [RangeJob(method, sizes, 2, graph) for graph in graphs[:SLOW_GRAPHS] for method in slow]
    jobs += [RangeJob(method, sizes, 2, graph) for graph in graphs for method in (SFB, MRF)]
    jobs += [
        RangeJob(method, sizes[-1:], alphabet, graph)
        for alphabet in LARGER_ALPHABETS
        for graph in graphs[:FEW_GRAPHS]
        for method in (SFB, MRF)
    ]
    rows = study.measure("ranges", measure_ranges, jobs)[Range]
    whole = rows[(rows["size"] == setup.nodes) & rows["method"].isin([SFB, MRF])]
    _table_1(study, rows[rows["alphabet"] == 2])
    _figure_7(study, rows[(rows["alphabet"] == 2) & rows["method"].isin([SFB, MRF])])
    _table_2(study, whole[whole["alphabet"] == 2])
    _figure_8(study, whole)


def _exact_search(study: Study, rows: pd.DataFrame) -> None:
    means = spread_of(rows.assign(method=SFB), ["method", "nodes"], "path_length")
    save_means(study, "exact-key-search", means, "nodes", LOOKS, "Nodes", PATH_LENGTH)
    for measure, name in ("path_length", "path length of an exact-key search"), ("routing_entries", "table size"):
        study.claims.grows(f"Section 2: {name}", "O(log N)", by_size(rows, "nodes", measure))


def _table_1(study: Study, rows: pd.DataFrame) -> None:
    names = {"path_length": PATH_LENGTH, "messages": "Messages"}
    means = {measure: spread_of(rows, ["method", "size"], measure) for measure in names}
    with style.figure(style.PAGE_WIDTH_IN) as fig:
        for ax, (measure, name) in zip(fig.subplots(1, 2), names.items(), strict=True):
            draw_means(ax, means[measure], "size", LOOKS, RANGE_SIZE, name)
        style.legend(fig, LOOKS)
    study.save(fig, pd.concat(found.assign(measure=measure) for measure, found in means.items()), "table1-five-methods")
    for method, orders in TABLE_1.items():
        for measure, order in zip(names, orders, strict=True):
            claim = f"Table 1: {measure.replace('_', ' ')} of {method}, for N nodes in the range"
            study.claims.grows(claim, order, by_size(rows[rows["method"] == method], "size", measure))
    for method in SFB, MRF:
        of_method = rows[rows["method"] == method]
        spare = (of_method["messages"] - (of_method["size"] - 1)).abs().max()
        study.claims.exactly(f"Section 4: messages of {method} beyond one for each node but the issuer", 0, spare)


def _figure_6(study: Study, data: pd.DataFrame) -> None:
    claims, k, looks = study.claims, ideal_levels(study.setup), style.looks([SFB, MRF])
    with style.figure() as fig:
        ax = fig.subplots()
        for method, line in data.groupby("method"):
            ax.plot(line["depth"], line["nodes"], **looks[str(method)].line())
        ax.set(xlabel="Depth in the delivery tree", ylabel=f"Nodes, of {2**k:,}", xticks=range(k + 1))
        style.legend(fig, looks)
    study.save(fig, data, "fig6-nodes-by-depth")

    where = f"on the ideal graph of n = 2^k = {2**k} nodes"
    sfb, mrf = (dict(data[data["method"] == method][["depth", "nodes"]].to_numpy()) for method in (SFB, MRF))
    sfb_mean, mrf_mean = (sum(depth * nodes for depth, nodes in counts.items()) / 2**k for counts in (sfb, mrf))
    claims.exactly(f"Section 4: SFB's mean path {where} is k/2", k / 2, sfb_mean)
    claims.exactly(f"Section 4: MRF's mean path {where} is k - 1 + 1/n", k - 1 + 2**-k, mrf_mean)
    off = sum(sfb.get(depth) != math.comb(k, depth) for depth in range(k + 1))
    claims.exactly("Fig. 6: depths at which SFB's count of nodes is not the binomial coefficient", 0, off)
    off = sum(mrf.get(depth) != 2 ** (depth - 1) for depth in range(1, k + 1))
    claims.exactly("Fig. 6: depths at which MRF's count of nodes is not the power of two", 0, off)
    testable = k == FIG_6_LEVELS
    for name, counts, paper in ("SFB", sfb, "6 and 7"), ("MRF", mrf, "13"):
        peaks = " and ".join(str(depth) for depth in counts if counts[depth] == max(counts.values()))
        claims.exactly(
            f"Fig. 6: where {name} has the most nodes", f"depth {paper}", f"depth {peaks}", testable=testable
        )
    claim = "Section 4: SFB roughly halves MRF's mean path on the ideal graph (% shorter)"
    claims.about(claim, 50, 100 * (1 - sfb_mean / mrf_mean), testable=testable)


def _figure_7(study: Study, rows: pd.DataFrame) -> None:
    means, testable = spread_of(rows, ["method", "size"], "path_length"), study.setup.is_paper_size
    save_means(study, "fig7-path-length", means, "size", LOOKS, RANGE_SIZE, PATH_LENGTH)
    paths = graph_means(rows, ["method", "size"], "path_length")
    reductions = pd.DataFrame(100 * (1 - paths[SFB] / paths[MRF]))
    for size, paper in FIG_7_REDUCTIONS.items():
        claim = f"Fig. 7: SFB's mean path against MRF's, {size:,} nodes in the range (% shorter)"
        study.claims.about(claim, paper, reductions.get(size, math.nan), testable=testable)
    claim = "Abstract: SFB's mean path against MRF's, averaged over the range sizes (% shorter)"
    study.claims.above(claim, 30, reductions.mean(axis="columns"), testable=testable)


def _table_2(study: Study, rows: pd.DataFrame) -> None:
    """The delay model is linear, so each graph's mean path and mean turns give its mean delay."""
    claims, testable = study.claims, study.setup.is_paper_size
    delays = pd.concat(
        rows.assign(child_ms=child_ms, delay_ms=HOP_MS * rows["path_length"] + child_ms * rows["turns"])
        for child_ms in TABLE_2_MS[SFB]
    )
    means = spread_of(delays, ["method", "child_ms"], "delay_ms")
    save_means(study, "table2-delay", means, "child_ms", LOOKS, "Time for each child (ms)", "Mean delay (ms)")
    measured = graph_means(delays, ["method", "child_ms"], "delay_ms")
    for method, by_child in TABLE_2_MS.items():
        for child_ms, paper in by_child.items():
            claim = f"Table 2: mean delay of {method} with {child_ms:g} ms for each child (ms)"
            claims.about(claim, paper, measured[method, child_ms], testable=testable)
    for child_ms, paper in TABLE_2_RATIOS.items():
        claim = f"Table 2: SFB's delay over MRF's with {child_ms:g} ms for each child"
        claims.about(claim, paper, measured[SFB, child_ms] / measured[MRF, child_ms], testable=testable)


def _figure_8(study: Study, rows: pd.DataFrame) -> None:
    claims, testable = study.claims, study.setup.is_paper_size
    paths = spread_of(rows, ["method", "alphabet"], "path_length")
    names = {"entries": "with repeats", "distinct_entries": "without repeats"}
    of_graphs = rows[rows["method"] == SFB]  # Both methods ran on the same graphs.
    tables = pd.concat(
        spread_of(of_graphs.assign(method=name), ["method", "alphabet"], measure) for measure, name in names.items()
    )
    looks = style.looks([SFB, MRF, *names.values()])
    with style.figure(style.PAGE_WIDTH_IN) as fig:
        left, right = fig.subplots(1, 2)
        draw_means(left, paths, "alphabet", looks, "Alphabet size", PATH_LENGTH)
        draw_means(right, tables, "alphabet", looks, "Alphabet size", "Mean table size (entries)")
        style.legend(fig, looks)
    data = pd.concat([paths.assign(measure="path_length"), tables.assign(measure="table_size")])
    study.save(fig, data, "fig8-alphabet-size")

    entries, distinct = (graph_means(of_graphs, ["alphabet"], measure) for measure in names)
    repeats, path = 100 * (1 - distinct / entries), graph_means(rows, ["method", "alphabet"], "path_length")
    claims.above("Fig. 8: table entries that are repeats, with 2 symbols (%)", 50, repeats[2], testable=testable)
    claim = "Fig. 8: the share of repeats with 10 symbols, over that with 2"
    claims.at_most(claim, 1, repeats[10] / repeats[2], testable=testable)
    claim = "Fig. 8: table size with 10 symbols, over that with 2 (repeats included)"
    claims.at_most(claim, 0.5, entries[10] / entries[2], testable=testable)
    claim = "Fig. 8: SFB's mean path with 10 symbols, over MRF's with 2"
    claims.at_most(claim, 1, path[SFB, 10] / path[MRF, 2], testable=testable)
