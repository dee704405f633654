"""Banno and Shudo, "Skip Suffix Array": Table II and Figs. 7 to 14. `ssa_labels` has Figs. 2 and 3."""

import math

import pandas as pd

from analysis import style
from analysis.figures.chart import show_percentages
from analysis.measures import mean_with_interval
from emulator.workloads.population import Population
from skipyard.papers.frame import Study
from skipyard.papers.plots import by_x, draw_means, draw_ranked, save_means
from skipyard.papers.ssa.labels import describe_labels
from skipyard.papers.ssa.trials import Job, measure_searches

SSA, OLD, EXISTING = "ssa", "ssa-mrf", ("pier3", "pier2", "dst")
METHODS = SSA, OLD, *EXISTING
WORD_LENGTHS = 3, 4, 5, 6, 7, 8
SHORTEST, LONGEST = WORD_LENGTHS[0], WORD_LENGTHS[-1]
QUERIES = {"sim": 1000, "process": 200}
MANY_RESULTS = 100
SMOOTHED_OVER = 100
MIN_NODES_FOR_GROWTH = 100
NODE_MIB = 0.04
OUR_READING = "; we take the closest link of all a node's virtual nodes, which is our reading"

LOOKS = style.looks(METHODS)
WORD_LENGTH, PATH_LENGTH = "Word length", "Mean path length (hops)"


def reproduce(study: Study) -> None:
    setup, count = study.setup, QUERIES[study.setup.engine]
    describe_labels(study)
    labels = Population(setup.scenario(SSA)).labels(0, setup.nodes)
    sizes = [n for n in setup.smaller_sizes if n >= MIN_NODES_FOR_GROWTH and max(map(len, labels[:n])) >= LONGEST]
    jobs = [Job(method, setup.nodes, WORD_LENGTHS, count) for method in METHODS[::-1]]
    jobs += [Job(method, nodes, (LONGEST,), count) for nodes in sizes[::-1] for method in (SSA, *EXISTING)]
    found = study.spread("searches", measure_searches, jobs, NODE_MIB)
    answers = pd.DataFrame([row for rows, _ in found for row in rows])
    loads = pd.DataFrame([row for _, rows in found for row in rows])
    _table_2(study, answers[answers["word_length"] == LONGEST], loads)
    answers, loads = answers[answers["nodes"] == setup.nodes], loads[loads["nodes"] == setup.nodes]
    _costs(study, answers)
    _many_results(study, answers)
    _results(study, answers)
    _balance(study, loads)
    _label_lengths(study, loads)


def _by_length(answers: pd.DataFrame, measure: str) -> pd.DataFrame:
    return mean_with_interval(answers, ["method", "word_length"], measure)


def _on_labels(study: Study) -> str:
    return "" if study.setup.labels else ", on generated hashtags"


def _table_2(study: Study, answers: pd.DataFrame, loads: pd.DataFrame) -> None:
    looks = style.looks([SSA, *EXISTING])
    paths = mean_with_interval(answers[answers["method"] != OLD], ["method", "nodes"], "path_length")
    storage = mean_with_interval(loads[loads["method"] != OLD], ["method", "nodes"], "storage")
    with style.figure(style.PAGE_WIDTH_IN) as fig:
        left, right = fig.subplots(1, 2)
        draw_means(left, paths, "nodes", looks, "Nodes", f"Mean path at word length {LONGEST} (hops)")
        draw_means(right, storage, "nodes", looks, "Nodes", "Mean storage (entries)")
        style.legend(fig, looks)
    study.save(
        fig, pd.concat([paths.assign(measure="path_length"), storage.assign(measure="storage")]), "table2-growth"
    )
    for method in looks:
        for name, means in ("search time", paths), ("storage", storage):
            claim = f"Table II: {name} of {method}, for words and labels of the same lengths"
            study.claims.grows(claim, "O(log N)", by_x(means, method, "nodes"))


def _costs(study: Study, answers: pd.DataFrame) -> None:
    """Figs. 7 and 9."""
    claims, testable = study.claims, study.setup.is_paper_size
    paths, messages = _by_length(answers, "path_length"), _by_length(answers, "messages")
    save_means(study, "fig07-path-length", paths, "word_length", LOOKS, WORD_LENGTH, PATH_LENGTH)
    save_means(study, "fig09-messages", messages, "word_length", LOOKS, WORD_LENGTH, "Mean messages")
    for figure, name, means in (7, "path", paths), (9, "messages", messages):
        at_longest = {method: by_x(means, method, "word_length")[LONGEST] for method in METHODS}
        for method in EXISTING:
            claim = f"Fig. {figure}: SSA's {name} against {method}'s at length {LONGEST}{_on_labels(study)}"
            reduction = 100 * (1 - at_longest[SSA] / at_longest[method])
            claims.above(f"{claim} (% less{OUR_READING})", 85, reduction, testable=testable)
    for method in SSA, OLD:
        path = by_x(paths, method, "word_length")
        claim = f"Fig. 7: word length hardly affects {method}: its path at length {LONGEST} over that at {SHORTEST}"
        claims.about(claim, 1, path[LONGEST] / path[SHORTEST], testable=testable)
    for method in "pier3", "pier2":
        path = by_x(paths, method, "word_length")
        claim = f"Fig. 7: the path of {method} is linear: its rise from length 6 to 8 over that from 3 to 5"
        early = path[5] - path[3]
        claims.about(claim, 1, (path[8] - path[6]) / early if early else math.nan, testable=testable)


def _many_results(study: Study, answers: pd.DataFrame) -> None:
    """Fig. 8."""
    means = _by_length(answers[answers["results"] - answers["false_positives"] > MANY_RESULTS], "path_length")
    y_name = f"Mean path, over {MANY_RESULTS} results (hops)"
    save_means(study, "fig08-path-length-many-results", means, "word_length", LOOKS, WORD_LENGTH, y_name)
    new, old = by_x(means, SSA, "word_length"), by_x(means, OLD, "word_length")
    for length in WORD_LENGTHS:
        claim = f"Fig. 8: SSA's path against SSA (old)'s at length {length}, with over {MANY_RESULTS} results"
        reduction = 100 * (1 - new[length] / old[length]) if length in new else math.nan
        study.claims.above(f"{claim}{_on_labels(study)} (% less)", 44, reduction, testable=study.setup.is_paper_size)


def _results(study: Study, answers: pd.DataFrame) -> None:
    """Figs. 10 and 11."""
    results = _by_length(answers, "results")
    save_means(study, "fig10-results", results, "word_length", LOOKS, WORD_LENGTH, "Mean results")
    totals = answers.groupby("method")[["results", "false_positives"]].sum()
    for method in OLD, "dst":
        claim = f"Fig. 10: results of {method} over those of SSA"
        study.claims.exactly(claim, 1, totals["results"][method] / totals["results"][SSA])

    looks = style.looks(["pier3", "pier2"])
    pier = answers[answers["method"].isin(list(looks))]
    rates = pier.groupby(["method", "word_length"], as_index=False)[["results", "false_positives"]].sum()
    rates["rate"] = rates["false_positives"] / rates["results"]
    with style.figure() as fig:
        ax = fig.subplots()
        for method, look in looks.items():
            line = rates[rates["method"] == method]
            ax.plot(line["word_length"], line["rate"], **look.line())
        show_percentages(ax)
        ax.set(xlabel=WORD_LENGTH, ylabel="Results that are false positives")
        style.legend(fig, looks)
    study.save(fig, rates, "fig11-false-positives")
    rate = 100 * totals["false_positives"] / totals["results"]
    study.claims.stated(
        "Fig. 11: false positives of pier3 against pier2, over all word lengths",
        "fewer",
        f"{rate['pier3']:.2f}% against {rate['pier2']:.2f}%",
        rate["pier3"] < rate["pier2"],
        testable=study.setup.is_paper_size,
    )


def _ranked(loads: pd.DataFrame, measure: str) -> pd.DataFrame:
    ranked = loads.sort_values(["method", measure, "node"], ascending=[True, False, True])
    return ranked.assign(rank=ranked.groupby("method").cumcount() + 1)


def _balance(study: Study, loads: pd.DataFrame) -> None:
    """Figs. 12 and 13. The paper's "deviation" is read as the greatest load over the mean."""
    claims, testable = study.claims, study.setup.is_paper_size
    for figure, measure, y_name in (12, "messages", "Messages received"), (13, "storage", "Storage (entries)"):
        ranked = _ranked(loads, measure)
        with style.figure() as fig:
            ax = fig.subplots()
            style.log_scale(ax, ax.yaxis, with_zero=True)
            draw_ranked(ax, ranked, measure, LOOKS)
            style.log_scale(ax, ax.xaxis)
            ax.set(
                xlabel="Node, by rank", ylabel=y_name, ylim=(0.8 * ranked[measure].min(), 1.5 * ranked[measure].max())
            )
            style.legend(fig, LOOKS)
        study.save(fig, ranked[["method", "rank", "node", measure]], f"fig{figure}-{measure}-by-node")
        skew = loads.groupby("method")[measure].max() / loads.groupby("method")[measure].mean()
        for method in EXISTING:
            claim = f"Fig. {figure}: the busiest node's {measure} over the mean, SSA against {method}"
            measured = f"{skew[SSA]:.1f} against {skew[method]:.1f}"
            claims.stated(claim, "smaller", measured, skew[SSA] < skew[method], testable=testable)
    storage = loads.groupby("method")["storage"].mean()
    claim = "Fig. 13: SSA's mean storage over the greatest mean of PIER and DST"
    claims.above(claim, 1, storage[SSA] / storage[list(EXISTING)].max(), testable=testable)


def _label_lengths(study: Study, loads: pd.DataFrame) -> None:
    """Fig. 14."""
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
    if ranked["label_length"].nunique() > 1:
        correlation = {method: rows["label_length"].corr(rows["storage"]) for method, rows in ranked.groupby("method")}
        for method in EXISTING:
            claim = f"Fig. 14: the correlation of a node's label length and its storage, SSA against {method}"
            measured, holds = (
                f"{correlation[SSA]:.2f} against {correlation[method]:.2f}",
                correlation[SSA] > abs(correlation[method]),
            )
            study.claims.stated(claim, "stronger", measured, holds, testable=study.setup.is_paper_size)
