"""The sentences at the top of a run's report: which method won what, and by how much.

Only a complete, valid run has findings. Methods are set against those of the same workload, on the requests that all
of them support, and a lead is named only where `contest` finds it beyond noise.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from analysis import measures
from analysis.report import closing, contest
from analysis.run import Run
from analysis.tables import count, listed, number, percent

_NOTABLE_RATIO = 1.2
"""Storage is a census, without sampling noise. But another seed's network easily differs by less than this."""


class _Contest(NamedTuple):
    """A measure of queries by which methods are ranked, and how to speak of it."""

    title: str
    measure: contest.Measure
    show: Callable[[float], str]
    unit: str = ""
    more_is_better: bool = False


def _mean_of(column: str) -> contest.Measure:
    return lambda queries: float(queries[column].mean())


_RECALL = _Contest("Strict recall under churn", measures.strict_recall, percent, more_is_better=True)
_SERVED = _Contest("Answered in full within a second", measures.in_full_within_1s_share, percent, more_is_better=True)
_PATH = _Contest("Path length", _mean_of("path_length"), number, " hops")
_MESSAGES = _Contest("Query messages", _mean_of("messages"), number, " a query")
_BYTES = _Contest("Full cost", _mean_of("all_bytes"), count, " bytes a query")
_LATENCY = _Contest("Median latency", lambda queries: float(queries["latency_ms"].median()), number, " ms")


def findings(run: Run, summary: pd.DataFrame) -> list[str]:
    if not run.is_valid:
        return []
    sentences: list[str] = []
    for _, rivals in summary.groupby("workload", sort=False, dropna=False):
        sentences += _contests(run, rivals)
        sentences += _balance(rivals[rivals["phase"] == "steady"])
    return [*sentences, *closing.skew_by_chance(summary), *_bottleneck(run, summary), *closing.lost_writes(summary)]


def _contests(run: Run, rivals: pd.DataFrame) -> Iterator[str]:
    queries = run.queries[run.queries["method"].isin(rivals["method"])]
    steady, churn = (queries[queries["phase"] == phase] for phase in ("steady", "churn"))
    declined = steady["outcome"].eq("unsupported").groupby(steady["method"]).all()
    able = steady[~steady["method"].isin(declined.index[declined])]
    shared = measures.counted(contest.shared_work(able))
    scope = ", on the queries that all support" if able["outcome"].eq("unsupported").any() else ""
    recall = _RECALL._replace(title="Strict recall under load") if run.is_load_only else _RECALL
    # Where the machine shaped the timings, it shaped what was reached under churn too.
    is_fair = not run.timings_are_the_machines
    if said := _said(recall, churn, is_fair):
        yield said + _unanswered(rivals[rivals["phase"] == "churn"])
    if rivals["busy_share_max"].notna().any() and (said := _said(_SERVED, churn, is_fair)):
        yield said
    held = [_PATH, _BYTES if shared["all_bytes"].notna().any() else _MESSAGES]
    held += [_LATENCY] if run.has_delays and is_fair else []
    yield from filter(None, (_said(one._replace(title=one.title + scope), shared) for one in held))


def _said(held: _Contest, queries: pd.DataFrame, is_fair: bool = True) -> str:
    standing = contest.rank(queries, held.measure, more_is_better=held.more_is_better)
    if standing is None:
        return ""
    shown = {method: held.show(value) for method, value in standing.values.items()}
    best, last = standing.best, list(shown)[-1]
    lead = shown[best] + held.unit
    if shown[best] == shown[last]:
        return f"{held.title}: {lead} for {'every method' if len(shown) > 1 else best}."
    if not (is_fair and standing.beaten):
        doubt = "no lead is beyond the noise" if is_fair else "the machine had a hand in that"
        return f"{held.title}: from {lead} ({best}) to {shown[last]} ({last}), but {doubt}."
    rival = standing.beaten[0]
    gap = abs(standing.values[rival] - standing.values[best])
    margin = (
        f"{number(100 * gap)} points above" if held.more_is_better else f"{_share(gap / standing.values[rival])} below"
    )
    against = f"{margin} {rival} ({shown[rival]})"
    if len(standing.leaders) == 1:
        return f"{held.title}: {best} wins with {lead}, {against}{', the next best' if len(shown) > 2 else ''}."
    tied = listed(f"{method} ({shown[method]})" for method in standing.leaders[1:])
    return f"{held.title}: {best} ({lead}) cannot be told from {tied}. It is {against}."


def _share(share: float) -> str:
    return f"{share:.0%}" if 0.01 <= share < 0.995 else percent(share)


def _unanswered(churn: pd.DataFrame) -> str:
    """The worst of the two shares that recall should never be read without."""
    said = []
    for column, what in ("timeout_share", "queries timed out"), ("never_joined_share", "arrivals never joined"):
        for worst in churn[churn[column] > 0].nlargest(1, column).to_dict("records"):
            said.append(f"{percent(worst[column])} of {worst['method']}'s {what}")
    return f" {'At worst, ' * (len(churn) > 1)}{listed(said)}." if said else ""


def _balance(steady: pd.DataFrame) -> Iterator[str]:
    """Gives the extremes and crowns no winner: one node's load is a single draw."""
    loaded = steady.dropna(subset="message_load_max_over_mean").set_index("method")
    if len(loaded):
        most, skews = (_extremes(loaded[column]) for column in ("message_load_max", "message_load_max_over_mean"))
        chances = loaded.loc[skews.index, "message_load_max_over_mean_even"].dropna()
        by_chance = f", where chance alone gives {listed(map(number, chances))}" if len(chances) else ""
        yield (
            f"Load balance: the busiest node received {_range(most, count, ' query messages')}. "
            f"Against the mean, that is {_range(skews, number, ' times')}{by_chance}."
        )
    storage = steady.set_index("method")["storage_mean"].dropna()
    if storage.max() > _NOTABLE_RATIO * storage.min() > 0:
        yield f"Storage: {_range(_extremes(storage), number, ' entries a node')}."


def _extremes(by_method: pd.Series) -> pd.Series:
    """The least and the greatest, or the only one."""
    ascending = by_method.sort_values(kind="stable")
    return ascending.iloc[[0, -1]] if len(ascending) > 1 else ascending


def _range(extremes: pd.Series, show: Callable[[float], str], unit: str) -> str:
    (method, least), *others = extremes.items()
    said = f"{show(least)}{unit} ({method})"
    return "".join(f"from {said} to {show(most)} ({other})" for other, most in others) or said


def _bottleneck(run: Run, summary: pd.DataFrame) -> Iterator[str]:
    """Of the method that came nearest to its limit, in the phase with an offered load if there is one."""
    rows = summary.dropna(subset=["bottleneck_node"])
    rows = rows[rows["phase"] == ("churn" if rows["phase"].eq("churn").any() else "steady")]
    for row in rows.nlargest(1, "busy_share_max").to_dict("records"):
        node = run.node(row["method"], row["phase"], row["bottleneck_node"])
        dropped = f", and dropped {count(node['overflow'])} messages" if node["overflow"] > 0 else ""
        cause = "".join(
            f" Queries for “{word}” brought it {count(messages)} of its {count(measures.all_received(node))} messages."
            for word, messages in node["busy_words"][:1]
        )
        cause += "".join(f" The key that it served most is “{key}”." for key, _ in node["busy_keys"][:1])
        yield (
            f"Bottleneck: node {node['node']} of {row['method']} was busy {_share(row['busy_share_max'])} "
            f"of the time in the {row['phase']} phase{dropped}.{cause}"
        )
