"""What a run's closing lines say: the main figures, and where they would mislead."""

from collections.abc import Iterator

import pandas as pd

from analysis.tables import count, number, percent


def comparison(summary: pd.DataFrame) -> pd.DataFrame:
    """The main figures of the phases that had queries, as text for an 80-column terminal.

    `queries` reads "400/600" where only 400 of 600 entered the means. `skew` is the greatest message load
    over the mean, and `storage` the mean number of entries on a node.
    """
    rows = summary[summary["queries"] > 0]
    return pd.DataFrame(
        {
            "method": rows["method"],
            "phase": rows["phase"],
            "queries": [
                f"{issued}" if kept == issued else f"{kept}/{issued}"
                for kept, issued in zip(rows["queries_counted"], rows["queries"], strict=True)
            ],
            "path": rows["path_length"].map(number),
            "msgs": rows["messages"].map(number),
            "recall": rows["recall"].map(percent),
            "skew": rows["message_load_max_over_mean"].map(number),
            "storage": rows["storage_mean"].map(number),
        }
    ).reset_index(drop=True)


def caveats(summary: pd.DataFrame) -> Iterator[str]:
    """Where the comparison would mislead a reader who saw it alone."""
    asked = summary[summary["queries"] > 0]
    steady = asked[asked["phase"] == "steady"]
    if summary["workload"].nunique() > 1:
        yield "These methods ran different workloads. Compare only those that ran the same."
    for row in asked[asked["duration_s"].isna()].itertuples():
        yield (
            f"The {row.phase} phase of {row.method} was cut short. Its means and loads cover only its "
            "first queries, so they do not compare with other methods'."
        )
    for row in steady[steady["unsupported"] > 0].itertuples():
        yield (
            f"{row.method} does not support {row.unsupported:,} of its {row.queries:,} steady queries. "
            "Its means and loads cover the rest, so they are not of the same work as other methods'."
        )
    for _, indexed in steady[steady["index_bytes_mean"] > 0].iterrows():
        yield (
            f"The storage of {indexed['method']} leaves out its extra index: {count(indexed['index_bytes_mean'])} "
            f"bytes a node, beside {count(indexed['table_bytes_mean'])} in its routing table."
        )
    if (asked.loc[asked["phase"] == "churn", "retries"] > 0).any():
        yield "In the churn phase, msgs is not the whole cost of a query: what is sent again counts as upkeep."
