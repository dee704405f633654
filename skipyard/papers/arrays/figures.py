"""Figs. 6 to 10 of the Distributed Arrays paper, Theorem 1 and the spread of elements. Bars are 95% intervals."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis import style
from analysis.figures.chart import draw_bars, draw_lines, scale_x, shown_in
from analysis.measures import mean_with_interval
from skipyard.papers.arrays.trials import USUAL_K, USUAL_WIDTH
from skipyard.papers.plots import over_graphs

Drawn = tuple[str, Figure, pd.DataFrame]

_METHODS = style.looks(["array", "array-successor", "array-dht"])
_DASHED = {method: replace(look, dashes=(3, 2)) for method, look in _METHODS.items()}
_LOOKS = {
    **_METHODS,
    **{f"{method}, {kind}": look for method, look in _METHODS.items() for kind in ("aligned", "success")},
    **{f"{method}, {kind}": look for method, look in _DASHED.items() for kind in ("binary", "all")},
    "theory": style.Look("#555555", "", (1, 1.5)),
}
_AXIS_NAMES = {"nodes": "nodes", "ratio": "join-leave ratio", "k": "k of the index range", "width": "elements scanned"}
_MAX_ELEMENTS_SHOWN = 6


def theorem_1(k: int, log_n: int) -> float:
    """Formula (3), whose middle case equals the first where n is a power of two."""
    return (k + 1) / 2 if k <= log_n else log_n / 2


def theorem_3(width: int, nodes: int) -> float:
    """Messages per element of a scan."""
    return (math.log2(nodes) / 2 + 1.5 * (width - 1)) / width


def select(samples: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    for column, value in wanted.items():
        samples = samples[samples[column] == value]
    return samples


def messages_saved(samples: pd.DataFrame) -> pd.DataFrame:
    """By predecessor fingers. Both finger rules get the same accesses on the same ring, so they are taken in pairs."""
    between = select(samples, ring="hashed", experiment="between", parameter=USUAL_K)
    tuned, untuned = select(between, method="array"), select(between, method="array-successor")
    return tuned.assign(value=untuned["value"].to_numpy() - tuned["value"].to_numpy())


def draw(samples: pd.DataFrame, nodes: int) -> Iterator[Drawn]:
    ideal, hashed, stale = (select(samples, ring=ring, graph=0) for ring in ("ideal", "hashed", "stale"))
    largest, log_n = select(hashed, nodes=nodes), nodes.bit_length() - 1
    across = _means(select(ideal, experiment="across").rename(columns={"parameter": "k"}), "k")
    yield _lines("theorem-1", _with_theory(across, "k", lambda k: theorem_1(k, log_n)), "k", "messages, ideal ring")
    yield _spread(select(largest, experiment="elements"))
    saved = over_graphs(messages_saved(samples), ["method", "nodes"], "value").sort_values("nodes")
    yield _lines("fig6-finger-rule", saved, "nodes", "messages saved")

    between = _means(select(hashed, experiment="between", parameter=USUAL_K), "nodes")
    yield _lines("fig7a-between-by-nodes", between, "nodes")
    between = _means(select(largest, experiment="between").rename(columns={"parameter": "k"}), "k")
    yield _lines("fig7b-between-by-k", between, "k")
    yield _lines("fig7c-between-by-ratio", _success_and_all(select(stale, experiment="between")), "ratio")

    per_element = "messages per element"
    scans = _means(select(hashed, experiment="sequential", parameter=USUAL_WIDTH), "nodes")
    yield _lines("fig8a-sequential-by-nodes", scans, "nodes", per_element)
    scans = _means(select(largest, experiment="sequential").rename(columns={"parameter": "width"}), "width")
    scans = _with_theory(scans, "width", lambda width: theorem_3(width, nodes))
    yield _lines("fig8b-sequential-by-width", scans, "width", per_element)
    scans = _success_and_all(select(stale, experiment="sequential"))
    yield _lines("fig8c-sequential-by-ratio", scans, "ratio", per_element)

    searches = hashed[hashed["experiment"].isin(["binary", "aligned"])]
    searches = searches.assign(method=searches["method"] + ", " + searches["experiment"])
    yield _lines("fig9a-search-by-nodes", _means(searches, "nodes"), "nodes")
    searches = stale[stale["experiment"].isin(["binary", "aligned"])]
    yield _lines("fig9b-search-by-ratio", _success_and_all(searches), "ratio", "messages (array aligned, DHT binary)")
    yield _lines("fig10-single-access", _means(select(hashed, experiment="single"), "nodes"), "nodes")


def _means(samples: pd.DataFrame, x: str) -> pd.DataFrame:
    return mean_with_interval(samples, ["method", x], "value")


def _success_and_all(samples: pd.DataFrame) -> pd.DataFrame:
    success = samples.assign(method=samples["method"] + ", success")
    everything = samples.assign(method=samples["method"] + ", all", value=samples["value"] + samples["failed"])
    return _means(pd.concat([success, everything]), "ratio")


def _with_theory(means: pd.DataFrame, x: str, formula: Callable[[int], float]) -> pd.DataFrame:
    places = means[x].unique()
    theory = pd.DataFrame({"method": "theory", x: places, "mean": [formula(int(place)) for place in places]})
    return pd.concat([means, theory], ignore_index=True)


def _lines(name: str, means: pd.DataFrame, x: str, y_name: str = "messages") -> Drawn:
    shown = shown_in(means, _LOOKS)
    with style.figure(style.COLUMN_WIDTH_IN if len(shown) <= 4 else style.PAGE_WIDTH_IN) as figure:
        ax = figure.add_subplot()
        draw_lines(ax, means, x, shown)
        if x == "k":
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            scale_x(ax, means[x])
        ax.set(xlabel=_AXIS_NAMES[x], ylabel=y_name, ylim=(min(0, 1.05 * means["low"].min()), None))
        if len(shown) > 1:
            style.legend(figure, shown)
    return name, figure, means


def _spread(counts: pd.DataFrame) -> Drawn:
    """The finger rule does not move any element, so `array-successor` is left out."""
    counts = counts[counts["method"] != "array-successor"]
    shares = counts.groupby("method")["value"].value_counts(normalize=True).rename("share").reset_index()
    shares = shares.rename(columns={"value": "elements"}).sort_values(["method", "elements"])
    # The figure's classes are as wide as a node's mean share, and the last takes the whole tail.
    width = max(1, round(counts["value"].mean()))
    names = [f"{width * step}" for step in range(_MAX_ELEMENTS_SHOWN)] + [f"{width * _MAX_ELEMENTS_SHOWN}+"]
    classes = [names[min(int(elements) // width, _MAX_ELEMENTS_SHOWN)] for elements in shares["elements"]]
    bars = shares.assign(group=classes).groupby(["method", "group"], as_index=False).agg(mean=("share", "sum"))
    bars["mean"] *= 100
    with style.figure() as figure:
        ax, shown = figure.add_subplot(), shown_in(bars, _LOOKS)
        draw_bars(ax, bars.assign(low=math.nan, high=math.nan), "group", shown, list(names))
        ax.set(xlabel="elements that a node owns" + (", from" if width > 1 else ""), ylabel="% of nodes")
        style.legend(figure, shown, bars=True)
    return "spread-of-elements", figure, shares
