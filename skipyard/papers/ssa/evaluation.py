"""Banno and Shudo, "Skip Suffix Array": what is measured, and Table II. The figures are drawn beside this module."""

import pandas as pd

from analysis import style
from emulator.workloads.population import Population
from skipyard.papers.plots import by_size, draw_means, over_graphs
from skipyard.papers.setup import Setup
from skipyard.papers.ssa.balance import describe_balance
from skipyard.papers.ssa.costs import describe_costs
from skipyard.papers.ssa.labels import describe_labels
from skipyard.papers.ssa.trials import EXISTING, LONGEST, METHODS, OLD, SSA, Answer, Job, NodeLoad, measure_searches
from skipyard.papers.study import Study

MIN_NODES_FOR_GROWTH = 100
NODE_MIB = 0.04


def reproduce(study: Study) -> None:
    setup = study.setup
    describe_labels(study)
    sizes, jobs = _sizes_for_growth(setup), list[Job]()
    for graph in setup.graph_numbers:
        jobs += [Job(method, False, setup.nodes, graph) for method in METHODS]
        jobs += [Job(method, True, setup.nodes, graph) for method in EXISTING]
        jobs += [Job(method, False, nodes, graph) for nodes in sizes[::-1] for method in (SSA, *EXISTING)]
    found = study.measure("searches", measure_searches, jobs, NODE_MIB)
    answers, loads = found[Answer], found[NodeLoad]
    _table_2(study, answers[(answers["word_length"] == LONGEST) & ~answers["is_greedy"]], loads)
    describe_costs(study, answers[answers["nodes"] == setup.nodes])
    describe_balance(study, loads[loads["nodes"] == setup.nodes])


def _sizes_for_growth(setup: Setup) -> list[int]:
    """The smaller sizes at which every graph has a label as long as the longest words."""
    populations = [Population(setup.scenario(SSA, graph=graph)) for graph in setup.graph_numbers]
    return [
        nodes
        for nodes in setup.smaller_sizes
        if nodes >= MIN_NODES_FOR_GROWTH and all(max(map(len, one.labels(0, nodes))) >= LONGEST for one in populations)
    ]


def _table_2(study: Study, answers: pd.DataFrame, loads: pd.DataFrame) -> None:
    looks = style.looks([SSA, *EXISTING])
    paths = over_graphs(answers[answers["method"] != OLD], ["method", "nodes"], "path_length")
    storage = over_graphs(loads[loads["method"] != OLD], ["method", "nodes"], "storage")
    with style.figure(style.PAGE_WIDTH_IN) as fig:
        left, right = fig.subplots(1, 2)
        draw_means(left, paths, "nodes", looks, "Nodes", f"Mean path at word length {LONGEST} (hops)")
        draw_means(right, storage, "nodes", looks, "Nodes", "Mean storage (entries)")
        style.legend(fig, looks)
    data = pd.concat([paths.assign(measure="path_length"), storage.assign(measure="storage")])
    study.save(fig, data, "table2-growth")
    for method in looks:
        for name, rows, measure in ("search time", answers, "path_length"), ("storage", loads, "storage"):
            claim = f"Table II: {name} of {method}, for words and labels of the same lengths"
            study.claims.grows(claim, "O(log N)", by_size(rows[rows["method"] == method], "nodes", measure))
