"""Hassanzadeh-Nazarabadi, Küpçü and Özkasap, "Search By Name ID Algorithm for the Skip Graph": Theorems 1 to 3.

The paper has proofs and no experiments. It is tried here on networks of up to `nodes`.
"""

import math

import pandas as pd

from analysis import style
from skipyard.papers.name_id.trials import TARGETS, Job, Level, Search, measure_searches
from skipyard.papers.plots import by_size, draw_means, over_graphs, save_means
from skipyard.papers.setup import PAPER_NODES
from skipyard.papers.study import Study

LONG_LIST = 64
"""A level whose lists are expected to hold so many nodes is hardly affected by their ends."""
SCANS_JUDGED = 1, 2, 3
SCANS_DRAWN = range(1, 7)


def reproduce(study: Study) -> None:
    setup = study.setup
    sizes = [setup.nodes, *setup.smaller_sizes[::-1]]
    jobs = [Job(nodes, graph) for nodes in sizes for graph in setup.graph_numbers]
    found = study.measure("searches", measure_searches, jobs)
    counts, searches = (found[kind].rename(columns={"target": "method"}) for kind in (Level, Search))
    _theorem_1(study, counts.loc[counts.index.repeat(counts["searches"])].reset_index())
    _theorems_2_and_3(study, searches)


def _theorem_1(study: Study, levels: pd.DataFrame) -> None:
    """`levels` has a row for each level of each search."""
    nodes, looks = study.setup.nodes, style.looks(TARGETS.values())
    study.claims.grows("Theorem 1: mean scans in a level", "O(1)", by_size(levels, "nodes", "scans"))
    largest = levels[levels["nodes"] == nodes]
    by_level = over_graphs(largest[largest["level"] <= math.log2(nodes)], ["method", "level"], "scans")
    with style.figure() as fig:
        ax = fig.subplots()
        draw_means(ax, by_level, "level", looks, f"Level, of a graph of {nodes:,} nodes", "Mean scans")
        ax.set_xscale("linear")
        ax.locator_params(axis="x", integer=True)
        ax.axhline(4 / 3, color=style.GREY, linestyle=":")
        ax.annotate("theorem: 4/3", (0, 4 / 3), xytext=(0, -12), textcoords="offset points", color=style.GREY)
        style.legend(fig, looks)
    study.save(fig, by_level, "theorem1-scans-by-level")

    samples = {"long lists": largest[nodes / 2.0 ** largest["level"] >= LONG_LIST], "all levels": largest}
    tails = pd.DataFrame({"more_than_scans": SCANS_DRAWN, "theorem": [100 / 4**m for m in SCANS_DRAWN]})
    for name, sample in samples.items():
        tails[name] = [100 * (sample["scans"] > m).mean() for m in SCANS_DRAWN]
        where = f"lists of {LONG_LIST} or more nodes" if name == "long lists" else name
        for m in SCANS_JUDGED:
            claim = f"Theorem 1: levels that need more than {m} scan{'s' * (m > 1)} are (1/4)^{m}, in {where} (%)"
            shares = 100 * (sample["scans"] > m).groupby(sample["graph"]).mean()
            # On a small network the ends of the lists, and chance, outweigh the tolerance.
            study.claims.about(claim, 100 / 4**m, shares, testable=nodes >= PAPER_NODES)
    looks = style.looks(samples) | {"theorem": style.Look(style.GREY, "", (1, 1.2))}
    with style.figure() as fig:
        ax = fig.subplots()
        for name, look in looks.items():
            ax.plot(tails["more_than_scans"], tails[name].where(tails[name] > 0), **look.line())
        style.log_scale(ax, ax.yaxis)
        ax.set(xlabel="Scans, m", ylabel="Levels that need more than m (%)")
        style.legend(fig, looks)
    study.save(fig, tails, "theorem1-scans-in-a-level")


def _theorems_2_and_3(study: Study, searches: pd.DataFrame) -> None:
    looks = style.looks(TARGETS.values())
    for theorem, measure, name in (2, "jumps", "jumps"), (3, "visited", "nodes visited"):
        means = over_graphs(searches, ["method", "nodes"], measure)
        file = f"theorem{theorem}-{name.replace(' ', '-')}"
        save_means(study, file, means, "nodes", looks, "Nodes", f"Mean {name}")
        for target in TARGETS.values():
            measured = by_size(searches[searches["method"] == target], "nodes", measure)
            study.claims.grows(f"Theorem {theorem}: {name}, if the {target}", "O(log N)", measured)
