"""Banno and Shudo, "Reducing Average Path Lengths of Range Queries on Skip Graphs": Tables 1 and 2, Figs. 6 to 8."""

import math
from collections import Counter
from statistics import fmean

import pandas as pd

from analysis import style
from skipyard.papers.frame import Study
from skipyard.papers.plots import by_x, draw_means, save_means, spread_of
from skipyard.papers.sfb import trials as sfb_trials
from skipyard.papers.sfb.trials import Graph

SFB, MRF = "range-sfb", "range-mrf"
TABLE_1 = {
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
GRAPHS = {"sim": (20, 5), "process": (3, 1)}
"""With two symbols, where one graph's mean varies by most of a hop, and with each larger alphabet."""

LOOKS = style.looks(TABLE_1)
RANGE_SIZE, PATH_LENGTH = "Nodes in the range", "Mean path length (hops)"


def reproduce(study: Study) -> None:
    setup = study.setup
    sizes = (*(size for size in FIG_7_REDUCTIONS if size < setup.nodes), setup.nodes)
    binary, larger = GRAPHS[setup.engine]
    graphs = [Graph(method, sizes) for method in TABLE_1 if method not in (SFB, MRF)]
    graphs += [Graph(method, sizes, 2, repeat) for repeat in range(binary) for method in (SFB, MRF)]
    graphs += [
        Graph(method, sizes[-1:], alphabet, repeat)
        for alphabet in LARGER_ALPHABETS
        for repeat in range(larger)
        for method in (SFB, MRF)
    ]
    exact = study.spread("exact keys", sfb_trials.measure_exact_search, [setup.nodes, *setup.smaller_sizes])
    _exact_search(study, pd.DataFrame(exact))
    depths = study.spread("ideal graph", sfb_trials.measure_depths, [SFB, MRF])
    _figure_6(study, *depths)
    rows = pd.DataFrame(row for found in study.spread("ranges", sfb_trials.measure_ranges, graphs) for row in found)
    whole = rows[(rows["size"] == setup.nodes) & rows["method"].isin([SFB, MRF])]
    _table_1(study, rows[rows["alphabet"] == 2])
    _figure_7(study, rows[(rows["alphabet"] == 2) & rows["method"].isin([SFB, MRF])])
    _table_2(study, whole[whole["alphabet"] == 2])
    _figure_8(study, whole)


def _exact_search(study: Study, rows: pd.DataFrame) -> None:
    means = spread_of(rows.assign(method=SFB), ["method", "nodes"], "path_length")
    save_means(study, "exact-key-search", means, "nodes", LOOKS, "Nodes", PATH_LENGTH)
    for measure, name in ("path_length", "path length of an exact-key search"), ("routing_entries", "table size"):
        study.claims.grows(f"Section 2: {name}", "O(log N)", dict(zip(rows["nodes"], rows[measure], strict=True)))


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
            study.claims.grows(claim, order, by_x(means[measure], method, "size"))
    for method in SFB, MRF:
        of_method = rows[rows["method"] == method]
        spare = (of_method["messages"] - (of_method["size"] - 1)).abs().max()
        study.claims.exactly(f"Section 4: messages of {method} beyond one for each node but the issuer", 0, spare)


def _figure_6(study: Study, sfb: Counter[int], mrf: Counter[int]) -> None:
    claims, k = study.claims, sfb_trials.ideal_levels(study.setup)
    depths = {SFB: sfb, MRF: mrf}
    data = pd.DataFrame(
        {"method": method, "depth": depth, "nodes": counts[depth]}
        for method, counts in depths.items()
        for depth in range(max(counts) + 1)
    )
    looks = style.looks(depths)
    with style.figure() as fig:
        ax = fig.subplots()
        for method, line in data.groupby("method"):
            ax.plot(line["depth"], line["nodes"], **looks[str(method)].line())
        ax.set(xlabel="Depth in the delivery tree", ylabel=f"Nodes, of {2**k:,}", xticks=range(k + 1))
        style.legend(fig, looks)
    study.save(fig, data, "fig6-nodes-by-depth")

    where = f"on the ideal graph of n = 2^k = {2**k} nodes"
    sfb_mean, mrf_mean = fmean(sfb.elements()), fmean(mrf.elements())
    claims.exactly(f"Section 4: SFB's mean path {where} is k/2", k / 2, sfb_mean)
    claims.exactly(f"Section 4: MRF's mean path {where} is k - 1 + 1/n", k - 1 + 2**-k, mrf_mean)
    off = sum(sfb[depth] != math.comb(k, depth) for depth in range(k + 1))
    claims.exactly("Fig. 6: depths at which SFB's count of nodes is not the binomial coefficient", 0, off)
    off = sum(mrf[depth] != 2 ** (depth - 1) for depth in range(1, k + 1))
    claims.exactly("Fig. 6: depths at which MRF's count of nodes is not the power of two", 0, off)
    testable = k == FIG_6_LEVELS
    for name, counts, paper in ("SFB", sfb, "6 and 7"), ("MRF", mrf, "13"):
        peaks = " and ".join(str(depth) for depth in sorted(counts) if counts[depth] == max(counts.values()))
        claim = f"Fig. 6: where {name} has the most nodes"
        claims.stated(claim, f"depth {paper}", f"depth {peaks}", peaks == paper, testable=testable)
    claim = "Section 4: SFB roughly halves MRF's mean path on the ideal graph (% shorter)"
    claims.about(claim, 50, 100 * (1 - sfb_mean / mrf_mean), testable=testable)


def _figure_7(study: Study, rows: pd.DataFrame) -> None:
    means, testable = spread_of(rows, ["method", "size"], "path_length"), study.setup.is_paper_size
    save_means(study, "fig7-path-length", means, "size", LOOKS, RANGE_SIZE, PATH_LENGTH)
    sfb, mrf = by_x(means, SFB, "size"), by_x(means, MRF, "size")
    reductions = {size: 100 * (1 - sfb[size] / mrf[size]) for size in sfb}
    for size, paper in FIG_7_REDUCTIONS.items():
        claim = f"Fig. 7: SFB's mean path against MRF's, {size:,} nodes in the range (% shorter)"
        study.claims.about(claim, paper, reductions.get(size, math.nan), testable=testable)
    claim = "Abstract: SFB's mean path against MRF's, averaged over the range sizes (% shorter)"
    study.claims.above(claim, 30, fmean(reductions.values()), testable=testable)


def _table_2(study: Study, rows: pd.DataFrame) -> None:
    """The delay model is linear, so each graph's mean path and mean turns give its mean delay."""
    claims, testable = study.claims, study.setup.is_paper_size
    delays = pd.concat(
        rows.assign(child_ms=child_ms, delay_ms=HOP_MS * rows["path_length"] + child_ms * rows["turns"])
        for child_ms in TABLE_2_MS[SFB]
    )
    means = spread_of(delays, ["method", "child_ms"], "delay_ms")
    save_means(study, "table2-delay", means, "child_ms", LOOKS, "Time for each child (ms)", "Mean delay (ms)")
    measured = means.set_index(["method", "child_ms"])["mean"].to_dict()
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

    entries, distinct = (by_x(tables, name, "alphabet") for name in names.values())
    repeats = {size: 100 * (1 - distinct[size] / entries[size]) for size in entries}
    claims.above("Fig. 8: table entries that are repeats, with 2 symbols (%)", 50, repeats[2], testable=testable)
    claim = "Fig. 8: the share of repeats with 10 symbols, over that with 2"
    claims.at_most(claim, 1, repeats[10] / repeats[2], testable=testable)
    claim = "Fig. 8: table size with 10 symbols, over that with 2 (repeats included)"
    claims.at_most(claim, 0.5, entries[10] / entries[2], testable=testable)
    claim = "Fig. 8: SFB's mean path with 10 symbols, over MRF's with 2"
    claims.at_most(claim, 1, by_x(paths, SFB, "alphabet")[10] / by_x(paths, MRF, "alphabet")[2], testable=testable)
