"""What a campaign shows, in sentences computed from its means and its paired differences.

A method wins at a point only if its lead over every other is real. Methods that did unlike work are not ranked.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis import chance
from analysis.campaign import metrics, saturation
from analysis.campaign.differences import of_metric, pairing_keys
from analysis.campaign.metrics import Metric
from analysis.campaign.wording import listing, point_text, span


@dataclass(frozen=True)
class _Contest:
    """The best two methods at one point."""

    best: str
    mean: float
    second: str
    second_mean: float
    is_real: bool


def leading_metrics(valid: pd.DataFrame) -> list[Metric]:
    """Those that the first screen speaks of."""
    recall, *_, messages, all_messages = metrics.headline(valid)
    cost = all_messages if all_messages.was_measured(valid) else messages
    return [metric for metric in (recall, cost, metrics.PATH_LENGTH, metrics.SKEW) if metric.was_measured(valid)]


def findings(valid: pd.DataFrame, keys: Sequence[str], differences: pd.DataFrame) -> Iterator[str]:
    ranked = valid[~valid["method"].isin(valid.loc[valid["unsupported"] > 0, "method"])]
    for _, alike in ranked.groupby("workload", sort=False, dropna=False):
        for metric in leading_metrics(alike):
            means = metric.means(alike, [*pairing_keys(keys), "method"])
            contests = list(_contests(metric, means, pairing_keys(keys), of_metric(differences, metric)))
            beside = "".join(_failures(alike, keys)) if metric.is_share else ""
            yield f"{metric.full_title}: {_outcome(metric, means, contests)}.{beside}"
    if len(valid) and valid["repeat"].nunique() == 1:
        yield "With one run a point, no difference can be told from chance. Raise `repeats`."


def _failures(valid: pd.DataFrame, keys: Sequence[str]) -> Iterator[str]:
    """What must be read beside recall, if there was any."""
    for metric in metrics.headline(valid)[1:]:
        means = metric.means(valid, [*keys, "method"])
        if metric.is_share and (most := means["mean"].max()) > 0:
            worst = listing(means.loc[means["mean"] == most, "method"].unique())
            yield f" {metric.title}: up to {metric.show(most)} ({worst})."


def saturation_findings(rates: pd.DataFrame) -> Iterator[str]:
    """A sentence for each of the first few settings. The table has them all."""
    keys = list(rates.columns[: list(rates.columns).index("method")])
    for point, rows in list(_by_point(rates, keys))[:3]:
        ordered = rows.sort_values("rate_per_s", ascending=False).to_dict("records")
        listed = listing(f"{row['method']} {saturation.rate_text(row)}{_interval(row)}" for row in ordered)
        place = f"{point_text(point)}. " if point else ""
        yield f"{place}The highest load at which {saturation.CRITERION}, in queries a second: {listed}."
    if len(open_ended := rates.loc[rates["bracketed"] != "yes", "method"].unique()):
        yield f"The sweep does not bracket the rate of {listing(open_ended)}. Add loads to it."


def _interval(rate: Any) -> str:
    return f" ({saturation.interval_text(rate)})" if rate["bracketed"] == "yes" else ""


def caveats(valid: pd.DataFrame, keys: Sequence[str]) -> Iterator[str]:
    """Where the tables would mislead a reader who saw them alone."""
    if valid["workload"].nunique() > 1:
        yield "These methods ran different workloads. Compare only those that ran the same."
    for method in valid.loc[valid["unsupported"] > 0, "method"].unique():
        yield (
            f"{method} does not support some of the queries. Its means and loads cover the rest, so they are not "
            "of the same work as other methods', and it is not ranked."
        )
    if len(late := valid.loc[valid["timeout_share"].astype(float) >= 0.01, "method"].unique()):
        yield (
            f"In some runs, 1% or more of the queries of {listing(late)} timed out. Those count with the time at "
            "which they were given up, so a latency percentile near `queries.timeout_s` is only a lower bound."
        )
    for name, rows in metrics.CHANCE_SKEW.rows(valid).groupby("method", sort=False):
        points = [point for _, point in _by_point(rows, keys)]
        doubtful = filter(_is_mostly_chance, points)
        needed = [queries for point in doubtful if (queries := _queries_needed(point)) > point["queries"].min()]
        if needed:
            where = f" at {len(needed)} of {len(points)} points" if len(points) > 1 else ""
            yield (
                f"The message skew of {name} cannot be told from chance{where}. About "
                f"{max(needed):,} steady queries would keep the skew of chance below {chance.TELLING_SKEW:g}."
            )


def _is_mostly_chance(point: pd.DataFrame) -> bool:
    runs = point[["live_nodes", "message_load_mean", "message_load_max"]].to_numpy()
    return 2 * sum(chance.is_chance(greatest, mean * nodes, int(nodes)) for nodes, mean, greatest in runs) >= len(runs)


def _queries_needed(point: pd.DataFrame) -> int:
    messages = (point["message_load_mean"] * point["live_nodes"]).sum()
    return chance.queries_needed(int(point["live_nodes"].max()), messages / point["queries"].sum())


def _by_point(rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    if not keys and len(rows):
        yield {}, rows
    for values, group in rows.groupby(list(keys), sort=False) if keys else ():
        yield dict(zip(keys, values, strict=True)), group


def _contests(metric: Metric, means: pd.DataFrame, keys: list[str], differences: pd.DataFrame) -> Iterator[_Contest]:
    real = {tuple(row) for row in differences.loc[differences["real"].astype(bool), [*keys, "method", "other"]].values}
    for point, rows in _by_point(means, keys):
        if len(rows) > 1:
            ordered = rows.sort_values("mean", ascending=not metric.more_is_better, kind="stable")
            (best, *others), (mean, second_mean, *_) = ordered["method"], ordered["mean"]
            pairs = ({(*point.values(), best, other), (*point.values(), other, best)} for other in others)
            yield _Contest(best, mean, others[0], second_mean, all(pair & real for pair in pairs))


def _outcome(metric: Metric, means: pd.DataFrame, contests: list[_Contest]) -> str:
    everywhere = _range(metric, list(means["mean"]))
    if not contests:
        return f"{everywhere} for {listing(means['method'].unique())}"
    if means["mean"].nunique() == 1:
        return f"{everywhere} for every method"
    wins = [contest for contest in contests if contest.is_real]
    if not wins:
        leads = [contest for contest in contests if contest.mean != contest.second_mean]
        if len(leads) == len(contests) and len({lead.best for lead in leads}) == 1:
            return f"{_lead(metric, leads, '')}, but that lead cannot be told from chance"
        return f"no method leads all others by more than chance; the means run from {everywhere}"
    winners = dict.fromkeys(win.best for win in wins)
    by_winner = ([win for win in wins if win.best == winner] for winner in winners)
    told = "; ".join(_lead(metric, won, _at(len(won), len(contests))) for won in by_winner)
    return told + ("; elsewhere no lead is real" if len(wins) < len(contests) else ", a real lead")


def _lead(metric: Metric, won: list[_Contest], where: str) -> str:
    means, seconds = _range(metric, [win.mean for win in won]), _range(metric, [win.second_mean for win in won])
    runners_up = " or ".join(dict.fromkeys(win.second for win in won))
    text = f"{won[0].best} is {'highest' if metric.more_is_better else 'lowest'}{where}, with {means}"
    text += f" against {seconds} for {runners_up}"
    if metric.is_share or not all(win.second_mean > 0 for win in won):
        return text
    savings = sorted(1 - win.mean / win.second_mean for win in won)
    return f"{text} ({span(f'{saving:.0%}' if saving >= 0.01 else '<1%' for saving in savings)} less)"


def _range(metric: Metric, values: list[float]) -> str:
    return span(map(metric.show, sorted(values)))


def _at(some: int, points: int) -> str:
    return "" if points == 1 else " at every point" if some == points else f" at {some} of {points} points"
