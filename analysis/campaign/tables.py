"""A campaign's tables, as text for the page, for LaTeX, for notebooks and for the terminal."""

from collections.abc import Iterator, Sequence

import pandas as pd

from analysis.campaign import metrics, saturation
from analysis.campaign.differences import of_metric
from analysis.campaign.metrics import Metric
from analysis.campaign.wording import key_title, value_text, with_interval
from analysis.tables import NOT_MEASURED, Table, count

MAX_DIFFERENCES_SHOWN = 150

_MEANS = "Means over the valid repeats ± the half-width of Student's 95% interval, or its ends where it meets a limit."
_STEADY_COST = [metrics.PATH_LENGTH, metrics.MESSAGES, metrics.ALL_MESSAGES, metrics.ALL_BYTES, metrics.LATENCY]
_BALANCE = [metrics.SKEW, metrics.CHANCE_SKEW, metrics.BYTE_SKEW, metrics.STORAGE, metrics.STORAGE_SKEW]
_UPKEEP = [
    *(metrics.CHURN_LATENCY, metrics.UPKEEP, metrics.TRAFFIC),
    *(metrics.LINK_REPAIR, metrics.ENTRY_REPAIR, metrics.LOST_WRITES),
]


def headline_table(valid: pd.DataFrame, keys: Sequence[str]) -> Table:
    leading = metrics.headline(valid)
    legend = (
        f"Of the {leading[0].phase} phase. Strict recall counts every node that ran and matched, joined or not. Msgs "
        f"are a query's messages as the papers count them; all msgs adds answers, acks and repeats. {_MEANS}"
    )
    return _means_table("answers", "Answers and their cost", legend, valid, keys, leading)


def means_tables(valid: pd.DataFrame, keys: Sequence[str]) -> Iterator[Table]:
    yield headline_table(valid, keys)
    measured = metrics.measured(valid)
    if under_load := [metric for metric in metrics.UNDER_LOAD if metric in measured]:
        yield _means_table("throughput", "Under load", "Of the churn phase.", valid, keys, under_load)
    legend = "Of the steady phase, and per query. Path is in hops."
    yield _means_table("cost", "Cost of a query in the quiet network", legend, valid, keys, _STEADY_COST)
    legend = (
        "Of the steady phase. A skew is the greatest load of a node over the mean: of query messages, of all bytes, "
        "and of storage, which is in entries. By chance is the skew of as many messages spread at random."
    )
    index = [metrics.TABLE_BYTES, metrics.INDEX_BYTES] if valid["index_bytes_mean"].max() > 0 else []
    yield _means_table("balance", "Balance and storage", legend, valid, keys, [*_BALANCE, *index])
    legend = "Latency, upkeep and bytes are of the churn phase."
    yield _means_table("upkeep", "Upkeep and repair", legend, valid, keys, _UPKEEP)
    legend = "A counter is summed over the nodes, and a gauge is their mean or their greatest."
    yield _means_table("own-measures", "The methods' own measures", legend, valid, keys, metrics.own_metrics(valid))


def saturation_table(rates: pd.DataFrame) -> Table:
    rows = rates.to_dict("records")
    cells = {
        "repeats": [count(row["n"]) for row in rows],
        "queries/s": [saturation.rate_text(row) for row in rows],
        "95% interval": [saturation.interval_text(row) for row in rows],
    }
    legend = (
        f"The highest swept load at which {saturation.CRITERION}, as a mean over the repeats. The true rate lies "
        "between that and the next swept load, so the interval runs from the lower 95% limit of the one to the upper "
        "limit of the other."
    )
    return _table("saturation", "", legend, rates.loc[:, :"method"], cells)


def differences_table(differences: pd.DataFrame, shown: Sequence[Metric], between: str = "method") -> Table:
    """A row per point and pair, and a column per measure."""
    by = [*differences.columns[: list(differences.columns).index("phase")], between, "other"]
    pairs = differences[by].drop_duplicates()
    legend = (
        "The first less the second, with the 95% interval of that difference. * marks those that are real: p < 0.05 "
        "after Holm's correction over all comparisons of the measure. differences.csv has every measure."
    )
    if len(pairs) > MAX_DIFFERENCES_SHOWN:
        legend += f" These are the first {MAX_DIFFERENCES_SHOWN} of {len(pairs):,} pairs."
    pairs = pairs.head(MAX_DIFFERENCES_SHOWN)
    cells = {}
    for metric in shown:
        if not (rows := of_metric(differences, metric)).empty:
            found = pairs.merge(rows, "left", by).to_dict("records")
            cells[metric.heading] = [_difference_text(metric, row) for row in found]
    return _table("differences", "", legend, pairs.rename(columns={"other": "against"}), cells)


def closing_table(valid: pd.DataFrame, keys: Sequence[str]) -> Table:
    """For 80 columns: the leading means without their intervals, and the swept values in one column."""
    by = [*keys, "method"]
    names = valid[by].drop_duplicates().reset_index(drop=True)
    leading = [metric for metric in metrics.headline(valid) if metric.was_measured(valid)]
    quiet = [metric for metric in (metrics.PATH_LENGTH, metrics.SKEW) if metric.was_measured(valid)]
    cells = {"method": names["method"]} | {
        metric.heading: names.merge(metric.means(valid, by), "left", by)["mean"].map(metric.show)
        for metric in [*leading, *quiet]
    }
    legend = "Means over the repeats."
    if leading and leading[0].phase == "churn":
        legend += " Path and skew are of the steady phase, the rest under churn."
    if keys:
        points = pd.Series(["; ".join(map(value_text, point)) for point in names[list(keys)].to_numpy(dtype=object)])
        cells = {"point": points.mask(points == points.shift(), "")} | cells
        legend += f" Point: {'; '.join(map(key_title, keys))}."
    return Table("closing", "", pd.DataFrame(cells), legend, 2 if keys else 1)


def _means_table(
    name: str, title: str, legend: str, valid: pd.DataFrame, keys: Sequence[str], shown: Sequence[Metric]
) -> Table:
    by = [*keys, "method"]
    runs = valid.groupby(by, sort=False)["folder"].nunique().reset_index()
    cells = {"runs": list(runs["folder"].map(count))}
    for metric in shown:
        if metric.was_measured(valid):
            means = runs.merge(metric.means(valid, by), "left", by)
            cells[metric.heading] = [
                with_interval(metric, mean, low, high) + (f" [n = {n:.0f}]" if n < of else "")
                for n, mean, low, high, of in means[["n", "mean", "low", "high", "folder"]].to_numpy(dtype=float)
            ]
    if len(cells) == 1:
        return Table(name, title, pd.DataFrame())
    # On `sim`, points that differ only in what comes after these measures repeat each other exactly.
    causes = [key for key in by if any(metric.can_depend_on(key) for metric in shown)]
    distinct = pd.concat([runs[causes], pd.DataFrame(cells)], axis=1).drop_duplicates()
    if distinct.duplicated(causes).any():
        return _table(name, title, legend, runs[by], cells)
    return _table(name, title, legend, distinct[causes], {heading: list(distinct[heading]) for heading in cells})


def _table(name: str, title: str, legend: str, names: pd.DataFrame, cells: dict[str, list[str]]) -> Table:
    """`names` has the swept keys and the method of each row."""
    texts = names.astype(object).map(value_text).reset_index(drop=True)
    texts = texts.rename(columns=lambda key: key if key in ("source", "method", "against") else key_title(key))
    return Table(name, title, pd.concat([texts, pd.DataFrame(cells)], axis=1), legend, len(texts.columns))


def _difference_text(metric: Metric, row: dict[object, float]) -> str:
    def signed(value: float) -> str:
        return ("+" if value > 0 else "−" if value < 0 else "") + metric.show(abs(value))

    if pd.isna(row["difference"]):
        return NOT_MEASURED
    if not row["same_work"]:
        return "unlike work"
    interval = f" ({signed(row['low'])} to {signed(row['high'])})" if row["high"] > row["low"] else ""
    return signed(row["difference"]) + interval + ("*" if row["real"] else "")
