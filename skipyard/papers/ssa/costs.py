"""Sections V-A and V-B of the Skip Suffix Array paper: paths, messages and results by word length (Figs. 7 to 11)."""

import math

import pandas as pd

from analysis import style
from analysis.figures.chart import draw_bars, draw_lines, show_percentages
from skipyard.papers.plots import graph_means, over_graphs, save_means
from skipyard.papers.ssa.trials import EXISTING, LONGEST, METHODS, OLD, PIERS, SHORTEST, SSA, WORD_LENGTHS
from skipyard.papers.study import Study

MANY_RESULTS = 100
OUR_READING = "we take the closest link of all a node's virtual nodes, which is our reading"

LOOKS = style.looks(METHODS)
WORD_LENGTH = "Word length"


def describe_costs(study: Study, answers: pd.DataFrame) -> None:
    as_in_paper = answers[~answers["is_greedy"]]
    _headline(study, answers[answers["word_length"] == LONGEST])
    _paths(study, as_in_paper)
    _many_results(study, as_in_paper)
    _messages(study, as_in_paper)
    _results(study, as_in_paper)
    _false_positives(study, as_in_paper)


def _by_length(study: Study, name: str, answers: pd.DataFrame, measure: str, y_name: str) -> pd.DataFrame:
    """Saves the figure. Returns each graph's means, with a column for each method and word length."""
    by = ["method", "word_length"]
    save_means(study, name, over_graphs(answers, by, measure), "word_length", LOOKS, WORD_LENGTH, y_name)
    return graph_means(answers, by, measure)


def _on_labels(study: Study) -> str:
    return "" if study.setup.labels else ", on generated hashtags"


def _headline(study: Study, answers: pd.DataFrame) -> None:
    """The paper's "85%", each beside what is left of it if the DHT takes its best link at every hop, as SSA does."""
    for figure, name, measure in (7, "path", "path_length"), (9, "messages", "messages"):
        means = graph_means(answers, ["method", "is_greedy"], measure)
        for method in EXISTING:
            claim = f"Fig. {figure}: SSA's {name} against {method}'s at length {LONGEST}{_on_labels(study)}"
            for is_greedy, text in (
                (False, f"{claim} (% less; {OUR_READING})"),
                (True, f"{claim}, if its DHT lookups are greedy, which the paper's are not (% less)"),
            ):
                reduction = 100 * (1 - means[SSA, False] / means[method, is_greedy])
                study.claims.above(text, 85, reduction, testable=study.setup.is_paper_size)

    routes = {False: "as in the paper", True: "greedy"}
    shown = answers[answers["method"] != OLD]
    # SSA has no DHT, and stands beside both kinds of lookup.
    shown = pd.concat([shown, shown[shown["method"] == SSA].assign(is_greedy=True)])
    paths = over_graphs(shown.assign(lookups=shown["is_greedy"].map(routes)), ["method", "lookups"], "path_length")
    with style.figure() as fig:
        ax, looks = fig.subplots(), {method: LOOKS[method] for method in (SSA, *EXISTING)}
        draw_bars(ax, paths, "lookups", looks, list(routes.values()))
        ax.set(xlabel="DHT lookups", ylabel=f"Mean path at word length {LONGEST} (hops)")
        style.legend(fig, looks, bars=True)
    study.save(fig, paths, "greedy-lookups")


def _paths(study: Study, answers: pd.DataFrame) -> None:
    claims, testable = study.claims, study.setup.is_paper_size
    path = _by_length(study, "fig07-path-length", answers, "path_length", "Mean path length (hops)")
    for method in SSA, OLD:
        claim = f"Fig. 7: word length hardly affects {method}: its path at length {LONGEST} over that at {SHORTEST}"
        claims.about(claim, 1, path[method, LONGEST] / path[method, SHORTEST], testable=testable)
    for method in PIERS:
        claim = f"Fig. 7: the path of {method} is linear: its rise from length 6 to 8 over that from 3 to 5"
        late, early = path[method, 8] - path[method, 6], path[method, 5] - path[method, 3]
        claims.about(claim, 1, late / early, testable=testable)
    rise = {method: path[method, LONGEST] - path[method, SHORTEST] for method in EXISTING}
    claim = f"Fig. 7: the path of dst rises gently: its rise from length {SHORTEST} to {LONGEST} over that of pier3"
    claims.below(claim, 1, rise["dst"] / rise["pier3"], testable=testable)


def _many_results(study: Study, answers: pd.DataFrame) -> None:
    wide = answers[answers["results"] - answers["false_positives"] > MANY_RESULTS]
    y_name = f"Mean path, over {MANY_RESULTS} results (hops)"
    path = _by_length(study, "fig08-path-length-many-results", wide, "path_length", y_name)
    for length in WORD_LENGTHS:
        claim = f"Fig. 8: SSA's path against SSA (old)'s at length {length}, with over {MANY_RESULTS} results"
        reduction = 100 * (1 - path[SSA, length] / path[OLD, length]) if (SSA, length) in path else math.nan
        study.claims.above(f"{claim}{_on_labels(study)} (% less)", 44, reduction, testable=study.setup.is_paper_size)


def _messages(study: Study, answers: pd.DataFrame) -> None:
    claims, testable = study.claims, study.setup.is_paper_size
    messages = _by_length(study, "fig09-messages", answers, "messages", "Mean messages")
    for method in METHODS:
        claim = f"Fig. 9: the shortest words cost {method} more: its messages at length 3 over those at 4"
        claims.above(claim, 1, messages[method, 3] / messages[method, 4], testable=testable)
    # The paper sets length 3 apart, so the other trends start at 4.
    for method in PIERS:
        claim = f"Fig. 9: the messages of {method} rise with word length: at length 8 over those at 4"
        claims.above(claim, 1, messages[method, 8] / messages[method, 4], testable=testable)
        claim = f"Fig. 9: the messages of {method} are proportional to word length: at length 8 over those at 4"
        claims.about(claim, 2, messages[method, 8] / messages[method, 4], testable=testable)
    claim = "Fig. 9: word length hardly affects dst: its messages at length 8 over those at 4"
    claims.about(claim, 1, messages["dst", 8] / messages["dst", 4], testable=testable)
    for method in EXISTING:
        claim = f"Fig. 9: SSA's messages over {method}'s, at the word length where that is greatest"
        ratios = pd.DataFrame(messages[SSA] / messages[method])
        claims.below(claim, 1, ratios.max(axis="columns"), testable=testable)


def _results(study: Study, answers: pd.DataFrame) -> None:
    """That SSA, SSA (old) and DST find the same gets no row: a trial ends at the first answer that differs."""
    claims, testable = study.claims, study.setup.is_paper_size
    results = _by_length(study, "fig10-results", answers, "results", "Mean results")
    for shorter, longer in (3, 5), (5, 8):
        claim = f"Fig. 10: shorter words have more results: SSA's at length {shorter} over those at {longer}"
        claims.above(claim, 1, results[SSA, shorter] / results[SSA, longer], testable=testable)
    claim = f"Fig. 10: short words give pier2 false positives: its results at length {SHORTEST} over SSA's"
    claims.above(claim, 1, results["pier2", SHORTEST] / results[SSA, SHORTEST], testable=testable)


def _false_positives(study: Study, answers: pd.DataFrame) -> None:
    looks, by = style.looks(PIERS), ["method", "word_length"]
    sums = answers[answers["method"].isin(PIERS)].groupby([*by, "graph"], as_index=False)[
        ["results", "false_positives"]
    ]
    rates = sums.sum().assign(rate=lambda rows: rows["false_positives"] / rows["results"])
    means = over_graphs(rates, by, "rate")
    means[["low", "high"]] = means[["low", "high"]].clip(0, 1)
    with style.figure() as fig:
        ax = fig.subplots()
        draw_lines(ax, means, "word_length", looks)
        show_percentages(ax)
        ax.set(xlabel=WORD_LENGTH, ylabel="Results that are false positives")
        style.legend(fig, looks)
    study.save(fig, means, "fig11-false-positives")
    rate = 100 * graph_means(rates, ["method"], "rate")
    claim = "Fig. 11: pier2's share of false positives less pier3's, averaged over the word lengths (% points)"
    study.claims.above(claim, 0, rate["pier2"] - rate["pier3"], testable=study.setup.is_paper_size)
