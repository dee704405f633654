"""The summary's columns on joining, from the nodes' `started` and `joined` events."""

import pandas as pd

from analysis import measures
from analysis.run import Run


def join_columns(joins: pd.DataFrame, phase: str) -> dict[str, float]:
    times_s = joins.loc[joins["phase"] == phase, "join_s"]
    return {
        "joins": int(times_s.notna().sum()),
        "joins_unfinished": int(times_s.isna().sum()),
        "never_joined_share": measures.ratio(int(times_s.isna().sum()), len(times_s)),
        "join_p50_s": times_s.median(),
        "join_p95_s": times_s.quantile(0.95),
        "join_max_s": times_s.max(),
    }


def joins_of(run: Run, method: str) -> pd.DataFrame:
    """A row per start of a node: the `phase` it started in, and `join_s`, NaN if it never got in."""
    events = run.events[(run.events["method"] == method) & run.events["event"].isin(["started", "joined"])]
    events = events.sort_values(["at_s", "event"], ascending=[True, False])
    following = events.groupby("node")[["event", "at_s"]].shift(-1)
    join_s = (following["at_s"] - events["at_s"]).where(following["event"] == "joined")
    first_query_s = run.queries.loc[run.queries["method"] == method, "issued_s"].min()
    churn_began_s = measures.earliest([run.phase_info(method, "churn").get("started_s"), first_query_s])
    phase = (events["at_s"] > churn_began_s).map({True: "churn", False: "build"})
    joins = pd.DataFrame({"phase": phase, "join_s": join_s})[events["event"] == "started"]
    # Preloaded founders are handed their links: a time to join of 0 would be a fiction.
    return joins[joins["phase"] != "build"] if run.scenario.get("bootstrap") == "preload" else joins
