"""Section II of the Skip Suffix Array paper: how unevenly n-grams and characters occur in hashtags (Figs. 2, 3)."""

from collections import Counter
from statistics import fmean

import pandas as pd

from analysis import style
from emulator.workloads.population import Population
from skipyard.papers.study import Study

MEAN_LENGTH = 10.154
DISTINCT_GRAMS = {2: 2442, 3: 14_587}


def describe_labels(study: Study) -> None:
    """With case kept, which alone fits the paper's counts. The figures show the first graph's labels."""
    setup, claims = study.setup, study.claims
    samples = [
        Population(setup.scenario("ssa", {"labels.keep_case": True}, graph=graph)).labels(0, setup.nodes)
        for graph in setup.graph_numbers
    ]
    # The generator was made to resemble these very figures, so it cannot confirm them.
    testable = setup.is_paper_size and setup.labels is not None
    lengths = [fmean(map(len, labels)) for labels in samples]
    claims.about("Section II: mean length of the hashtags", MEAN_LENGTH, lengths, testable=testable)
    tables = {}
    for n, paper in DISTINCT_GRAMS.items():
        grams = [
            Counter(label[at : at + n] for label in labels for at in range(len(label) - n + 1)) for labels in samples
        ]
        tables[n] = _ranked(grams[0], "gram", "occurrences").assign(n=n)
        rare = [100 * fmean(count < 10 for count in counts.values()) for counts in grams]
        commonest = [max(counts.values()) for counts in grams]
        claims.about(f"Fig. 2: distinct {n}-grams", paper, map(len, grams), testable=testable)
        claims.above(f"Fig. 2: {n}-grams that occur less than 10 times (%)", 50, rare, testable=testable)
        claims.above(f"Fig. 2: occurrences of the commonest {n}-gram", 100, commonest, testable=testable)
    with style.panels([f"{n}-grams" for n in tables]) as (fig, axes):
        for ax, table in zip(axes, tables.values(), strict=True):
            ax.plot(table["rank"], table["occurrences"], color="black")
            ax.set(xlabel="n-gram, by rank", ylabel="Occurrences")
        style.log_scale(axes[0], axes[0].yaxis)
    study.save(fig, pd.concat(tables.values()), "fig02-gram-frequencies")

    # A root edge of DST leads to every label that has a suffix which starts with its character.
    firsts = Counter(character for label in samples[0] for character in set(label))
    characters = _ranked(firsts, "character", "hashtags")
    with style.figure() as fig:
        ax = fig.subplots()
        ax.fill_between(characters["rank"], characters["hashtags"], step="mid", color=style.GREY, linewidth=0)
        ax.set(xlabel="First character of a suffix, by rank", ylabel="Matching hashtags", ylim=(0, None))
    study.save(fig, characters, "fig03-first-characters")


def _ranked(counts: Counter[str], item: str, measure: str) -> pd.DataFrame:
    table = pd.DataFrame(sorted(counts.items(), key=lambda pair: (-pair[1], pair[0])), columns=[item, measure])
    return table.assign(rank=table.index + 1)
