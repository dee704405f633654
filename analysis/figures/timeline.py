"""Churn and faults over time.

Each method has a clock of its own, so all times here count from the start of its churn phase. Recall and
latency are of that phase's queries alone, grouped by when they were issued.
"""

import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from analysis import measures, style
from analysis.figures.chart import Chart, Looks, scale_recall, scale_y, shown_in, spans_decades
from analysis.run import Run

_MAX_BINS = 40
_FAULT_NAMES = {"killed": "kill", "left": "leave", "paused": "pause", "partitioned": "partition"}
_FAULT_ENDS = {"paused": "resumed", "partitioned": "healed"}
_AXIS_NAMES = {
    "population": "Running nodes",
    "strict_recall": "Strict recall",
    "recall": "Recall",
    "latency_p50_ms": "Median (ms)",
    "latency_p95_ms": "95th pct. (ms)",
    "upkeep_per_node_per_s": "Upkeep (messages/node/s)",
    "wrong_links": "Wrong links",
    "wrong_entries": "Wrong entries",
}


def time_charts(run: Run, looks: Looks) -> Iterator[Chart]:
    samples, bins = _samples(run), query_bins(run)
    faults = pd.concat([fault_spans(run), burst_spans(run)])
    recall = "strict_recall" if bins["strict_recall"].notna().any() else "recall"
    wrong = ["wrong_links", "wrong_entries"] if samples["wrong_entries"].max() > 0 else ["wrong_links"]
    latencies = ["latency_p50_ms", "latency_p95_ms"]
    for name, caption, table, columns in [
        ("population", "Nodes that are alive and not paused.", samples, ["population"]),
        ("recall", "The share of matching nodes reached, by when the query was issued.", bins, [recall]),
        ("latency", "Query latency, timeouts included, by when the query was issued.", bins, latencies),
        ("upkeep", "Messages other than query messages.", samples, ["upkeep_per_node_per_s"]),
        ("wrong-links", "What differs from the ideal overlay of the live nodes.", samples, wrong),
    ]:
        if name == "latency" and not run.latency_is_result("churn"):
            caption += " The links took no time: only the waits for lost messages are the method's."
        is_flat = name in ("population", "wrong-links") and table[columns].nunique().max() <= 1
        if table[columns[0]].notna().any() and not (is_flat and run.is_load_only):
            beside = [] if table is samples else ["queries", "recall"] if name == "recall" else ["queries"]
            data = table[list(dict.fromkeys(["method", "time_s", *beside, *columns]))]
            yield _chart(run, f"{name}-over-time", caption, data, columns, faults, looks)


def query_bins(run: Run) -> pd.DataFrame:
    """Recall and latency per method and stretch of the churn phase; `time_s` is the stretch's middle."""
    queries = on_churn_clock(run, run.queries[run.queries["phase"] == "churn"], "issued_s")
    rows = []
    if not queries.empty:
        end_s = measures.earliest([schedule_end_s(run), queries["time_s"].max() + 1])
        width_s = max(1, math.ceil(end_s / _MAX_BINS))
        # The few that were issued late join the last stretch: in one of their own they would draw a spike.
        places = (queries["time_s"] // width_s).clip(upper=max(0, round(end_s / width_s) - 1))
        for method, of_method in queries.groupby("method", sort=False):
            # An empty stretch gets a row too, so that the line has a gap there.
            for place in range(int(places[of_method.index].max()) + 1):
                inside = of_method[places[of_method.index] == place]
                counted = measures.counted(inside)
                recalls = measures.strict_recall(inside), measures.recall(counted)
                latencies_ms = counted["latency_ms"].quantile([0.5, 0.95])
                rows.append((method, (place + 0.5) * width_s, len(counted), *recalls, *latencies_ms))
    measured = ["strict_recall", "recall", "latency_p50_ms", "latency_p95_ms"]
    return pd.DataFrame(rows, columns=["method", "time_s", "queries", *measured])


def fault_spans(run: Run) -> pd.DataFrame:
    """When each scheduled fault really began and ended, as the median over the methods.

    A kill or a leave ends as it begins. Where no event ends a pause or partition, as when its nodes were
    killed meanwhile, it ends when the scenario says, and failing that has no `end_s`.
    """
    planned: dict[object, dict[str, float]] = dict(enumerate(run.scenario.get("faults", [])))
    events = on_churn_clock(run, run.events.dropna(subset=["fault"]), "at_s")
    rows = []
    for fault, of_fault in events.groupby("fault"):
        begun = of_fault[of_fault["event"].isin(list(_FAULT_NAMES))]
        if begun.empty:
            continue
        event = begun["event"].iloc[0]
        ended = of_fault[of_fault["event"] == _FAULT_ENDS.get(event, event)]
        start_s, end_s = (part.groupby("method")["time_s"].min().median() for part in (begun, ended))
        if ended.empty:
            end_s = start_s + planned.get(fault, {}).get("for_s", math.nan)
        rows.append((fault, _FAULT_NAMES[event], start_s, end_s))
    return pd.DataFrame(rows, columns=["fault", "kind", "start_s", "end_s"])


def burst_spans(run: Run) -> pd.DataFrame:
    bursts = run.scenario.get("bursts", [])
    rows = [("burst", burst["at_s"], burst["at_s"] + burst["for_s"]) for burst in bursts]
    return pd.DataFrame(rows, columns=["kind", "start_s", "end_s"])


def schedule_end_s(run: Run) -> float:
    """When churn and queries stop. The phase lasts longer, by each method's own wait for its last answers."""
    if "duration_s" in run.scenario.get("churn", {}):
        return float(run.scenario["churn"]["duration_s"])
    ended = [method for method in run.methods if run.phase_info(method, "churn").get("duration_s")]
    queries = run.queries[(run.queries["phase"] == "churn") & run.queries["method"].isin(ended)]
    return float(on_churn_clock(run, queries, "issued_s")["time_s"].max())


def _samples(run: Run) -> pd.DataFrame:
    samples = on_churn_clock(run, run.samples, "at_s")
    node_seconds = samples["population"] * samples["interval_s"]
    has_entries = samples["method"].isin([method for method in run.methods if run.stores_entries(method)])
    return samples.assign(
        upkeep_per_node_per_s=samples["upkeep_sent"] / node_seconds.where(node_seconds > 0),
        wrong_entries=samples["wrong_entries"].where(has_entries),
    )


def on_churn_clock(run: Run, table: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows in order of `time_s`, which is `column` counted from the start of their method's churn phase."""
    starts_s = {method: run.churn_start_s(method) for method in run.methods}
    shifted = table.assign(time_s=table[column] - table["method"].map(starts_s).astype(float))
    return shifted.dropna(subset=["time_s"]).sort_values("time_s", kind="stable")


def _chart(
    run: Run, name: str, caption: str, data: pd.DataFrame, columns: list[str], faults: pd.DataFrame, looks: Looks
) -> Chart:
    shown = shown_in(data, looks)
    churn_s = schedule_end_s(run)
    end_s = 1.02 * data["time_s"].max()
    faults = faults[faults["start_s"] < end_s].sort_values("start_s")
    with style.figure(height_in=2.5 if len(columns) == 1 else 3) as fig:
        axes = fig.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
        for ax, column in zip(axes, columns, strict=True):
            _draw_measure(ax, data, column, shown)
            _mark_faults(ax, faults, end_s)
            if churn_s < data["time_s"].max():
                ax.axvline(churn_s, color=style.GREY, lw=0.7, ls=":")
        _name_faults(axes[0], faults, end_s)
        axes[-1].set(xlabel="Time in the churn phase (s)", xlim=(0, max(end_s, 1)))
        fig.align_ylabels()
        style.legend(fig, shown)
    if churn_s < data["time_s"].max():
        caption += " Churn and queries stop at the dotted line, and the run then waits for repair."
    return Chart(name, caption, fig, data)


def _draw_measure(ax: Axes, data: pd.DataFrame, column: str, shown: Looks) -> None:
    for index, (method, look) in enumerate(shown.items()):
        line = data[data["method"] == method]
        step = max(1, len(line) // 6) if line[column].notna().all() else 1  # A lone point needs its marker.
        ax.plot(line["time_s"], line[column], markevery=(index * step // len(shown), step), **look.line())
    ax.set_ylabel(_AXIS_NAMES[column])
    if column.endswith("recall"):
        scale_recall(ax, data[column].min())
    elif column.startswith("wrong") and spans_decades([1, data[column].max()]):
        # The last few decide the time to repair, and would pass for none beside the peak.
        style.log_scale(ax, ax.yaxis, with_zero=True)
        ax.set_ylim(-0.2, 1.5 * data[column].max())
    else:
        scale_y(ax, data[column])


def _mark_faults(ax: Axes, faults: pd.DataFrame, chart_end_s: float) -> None:
    for start_s, end_s in zip(faults["start_s"], faults["end_s"].fillna(chart_end_s), strict=True):
        ax.axvline(start_s, color=style.GREY, lw=0.7, ls="--", zorder=1)
        if end_s > start_s:
            ax.axvspan(start_s, end_s, color="black", alpha=0.07, lw=0)


def _name_faults(ax: Axes, faults: pd.DataFrame, chart_end_s: float) -> None:
    """Above the axes, on two rows by turns where they are close."""
    row, previous_s = 0, -math.inf
    for kind, start_s in zip(faults["kind"], faults["start_s"], strict=True):
        row = 1 - row if start_s - previous_s < 0.13 * chart_end_s else 0
        previous_s = start_s
        top = ax.get_xaxis_transform()
        ax.annotate(kind, (start_s, 1), (0, 2 + style.pt(7) * row), top, "offset points", size=style.pt(6), ha="center")
