import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.measures import gini, mean_with_interval
from analysis.run import load_run
from analysis.summary import own_columns, summarise
from tests.analysis.folders import event, node, query, sample, write_burst_run, write_run

UNANSWERED = {"messages": 0, "deliveries": [], "path_length": None, "found": 0}


def rows_by_phase(folder, phases=(), info=None, **files):
    methods = {"ssa": {"phases": dict(phases)} | (info or {})}
    return summarise(load_run(write_run(folder, {"methods": methods}, **files))).set_index("phase")


def test_unsupported_and_orphaned_queries_enter_no_mean(tmp_path):
    queries = [
        query(messages=10, path_length=4, ended_s=10.5),
        query(outcome="unsupported", ended_s=10, **UNANSWERED),
        query(outcome="source_lost", ended_s=10, **UNANSWERED),
    ]
    row = rows_by_phase(tmp_path, queries=queries).loc["steady"]
    assert list(row[["queries", "queries_counted", "unsupported", "source_lost"]]) == [3, 1, 1, 1]
    assert list(row[["messages", "path_length", "results", "recall", "latency_p50_ms"]]) == [10, 4, 1, 1, 500]


def test_a_method_that_supports_nothing_has_no_means(tmp_path):
    row = rows_by_phase(tmp_path, queries=[query(outcome="unsupported", **UNANSWERED)]).loc["steady"]
    assert row[["messages", "results", "recall", "false_positive_rate", "latency_p99_ms"]].isna().all()


def test_rates_are_pooled_and_timeouts_count(tmp_path):
    nine = [[n, 1] for n in range(9)]
    queries = [
        query(expected=1, found=1),
        query(expected=19, found=6, deliveries=nine, false_positives=3, outcome="timeout", ended_s=20),
        query(expected=0, **UNANSWERED),
    ]
    row = rows_by_phase(tmp_path, queries=queries).loc["steady"]
    assert row["recall"] == 7 / 20
    assert row["false_positive_rate"] == 3 / 10
    assert row["path_length"] == 2
    assert row["latency_p99_ms"] > 9000


def test_loads_are_of_live_nodes_and_totals_of_all(tmp_path):
    nodes = [node(n, received=load, sent=50, stored_ids=load, cpu_s=1) for n, load in enumerate([0, 0, 0, 8])]
    nodes.append(node(4, received=1000, alive=False, cpu_s=1))
    row = rows_by_phase(tmp_path, nodes=nodes).loc["steady"]
    assert list(row.filter(like="message_load"))[:4] == [2, 8, 4, 0.75]
    assert list(row.filter(like="storage")) == [10, 16, 1.6, 0.15]
    assert (row["live_nodes"], row["cpu_s"]) == (4, 5)


def test_what_the_simulator_cannot_measure_is_not_zero(tmp_path):
    row = rows_by_phase(tmp_path, nodes=[node(0)]).loc["steady"]
    assert row[["cpu_s", "memory_mib_mean", "links_repaired_s", "upkeep_per_node_per_s"]].isna().all()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 1000), min_size=1, max_size=30).filter(any))
def test_gini_is_half_the_relative_mean_difference(loads):
    differences = sum(abs(a - b) for a in loads for b in loads)
    assert gini(pd.Series(loads)) == pytest.approx(differences / (2 * len(loads) * sum(loads)))


def test_upkeep_is_per_second_that_a_node_lived(tmp_path):
    # Ten nodes for 1 s, then two for 3 s: 16 node-seconds.
    nodes = [node(n, phase="churn", upkeep_sent=8, alive=n < 2) for n in range(10)]
    samples = [sample(1, population=10), sample(4, population=2, interval_s=3)]
    rows = rows_by_phase(tmp_path, {"churn": {"duration_s": 4}}, nodes=nodes, samples=samples)
    assert rows.loc["churn", "upkeep_per_node_per_s"] == 80 / 16


JOINS = [
    *(event("started", 0, 0), event("joined", 0, 0), event("started", 1, 1), event("joined", 3, 1)),
    *(event("started", 11, 2), event("started", 12, 3), event("killed", 13, 3), event("joined", 16, 2)),
]
JOIN_PHASES = {"build": {"started_s": 0}, "churn": {"started_s": 10}}


def test_joins_of_founders_and_arrivals_are_apart(tmp_path):
    rows = rows_by_phase(tmp_path, JOIN_PHASES, events=JOINS, queries=[query(issued_s=10)])
    assert list(rows["never_joined_share"].dropna()) == [0, 0.5]
    assert rows.drop("steady")[["joins", "joins_unfinished", "join_p50_s", "join_max_s"]].values.tolist() == [
        [2, 0, 1, 2],
        [1, 1, 5, 5],
    ]


def test_preloaded_founders_have_no_time_to_join(tmp_path):
    rows = rows_by_phase(tmp_path, JOIN_PHASES, events=JOINS, scenario='bootstrap = "preload"')
    assert list(rows["joins"]) == [0, 1]


def test_repair_time_is_on_the_settled_row_alone(tmp_path):
    rows = rows_by_phase(tmp_path, {"settled": {}, "steady": {}}, {"links_repaired_s": 4.5})
    assert list(rows.index) == ["steady", "settled"]
    assert rows["links_repaired_s"].dropna().to_dict() == {"settled": 4.5}


def test_every_column_is_documented(tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "results.md").read_text(encoding="utf-8")
    columns = summarise(load_run(write_run(tmp_path))).columns
    assert set(columns) - set(re.findall(r"`(\w+)`", manual)) == set()


def test_a_method_without_entries_has_no_time_to_repair_them(tmp_path):
    methods = {name: {"entries_repaired_s": time_s} for name, time_s in [("ssa", 0.0), ("dst", 61.0)]}
    nodes = [node(0, phase="settled"), *(node(n, method="dst", phase="settled", stored_ids=n) for n in (0, 1))]
    summary = summarise(load_run(write_run(tmp_path, {"methods": methods}, nodes=nodes)))
    assert summary.set_index("method")["entries_repaired_s"].dropna().to_dict() == {"dst": 61}


def test_a_query_that_believes_itself_complete_may_have_missed_a_match(tmp_path):
    queries = [query(), query(expected=2), query(expected=2, outcome="partial")]
    row = summarise(load_run(write_run(tmp_path, queries=queries))).iloc[0]
    assert (row["complete"], row["complete_with_misses"]) == (2, 1)


def test_no_outcome_excuses_a_miss_from_strict_recall(tmp_path):
    queries = [query(due=2, reached=2, all_messages=10, all_bytes=100)]
    queries += [query(due=4, reached=1, outcome="timeout", all_messages=30, all_bytes=700)]
    queries += [query(due=due, reached=0, outcome=outcome) for outcome, due in [("source_lost", 1), ("unsupported", 5)]]
    row = rows_by_phase(tmp_path, queries=queries).loc["steady"]
    assert list(row[["strict_recall", "timeout_share", "all_messages", "all_bytes"]]) == [3 / 12, 1 / 4, 20, 400]


def test_traffic_is_what_all_nodes_sent_and_byte_load_what_the_live_ones_received(tmp_path):
    nodes = [node(n, phase="churn", bytes_sent=800, bytes_received=100 * n, alive=n < 4) for n in range(10)]
    samples = [sample(1, population=10), sample(4, population=2, interval_s=3)]
    row = rows_by_phase(tmp_path, {"churn": {"duration_s": 4}}, nodes=nodes, samples=samples).loc["churn"]
    assert list(row[["bytes_per_node_per_s", "byte_load_mean", "byte_load_max_over_mean"]]) == [8000 / 16, 150, 2]


def test_chance_throws_the_live_nodes_messages_at_the_live_nodes(tmp_path):
    nodes = [node(0, received=2), node(1, received=2), node(2, received=0), node(3, received=99, alive=False)]
    row = rows_by_phase(tmp_path, nodes=nodes).loc["steady"]
    # Of the 81 ways for 4 messages to fall on 3 nodes, 3 have a maximum of 4, 24 of 3, and 54 of 2.
    assert row["message_load_max_over_mean_even"] == pytest.approx((12 + 72 + 108) / 81 / (4 / 3), rel=0.02)


def test_throughput_is_of_the_time_under_load_and_names_the_bottleneck(tmp_path):
    row = summarise(load_run(write_burst_run(tmp_path))).set_index("method").loc["pier3"]
    assert list(row[["offered_per_s", "completed_per_s", "in_full_within_1s_share"]]) == [20, 100 / 6, 80 / 120]
    assert list(row[["busy_share_max", "queue_max", "overflow", "bottleneck_node"]]) == [0.6, 50, 12, 7]
    assert (row["bottleneck_word"], row["busy_share_mean"]) == ("love", pytest.approx((1.9 - 0.07 + 0.6) / 20))


def test_only_a_whole_and_prompt_answer_is_served(tmp_path):
    queries = [query(issued_s=1.2, ended_s=2.2), query(issued_s=4, ended_s=5.2), query(issued_s=2, ended_s=2, due=2)]
    queries += [query(issued_s=2, ended_s=2, outcome=outcome) for outcome in ("partial", "source_lost")]
    row = rows_by_phase(tmp_path, queries=queries).loc["steady"]
    assert list(row[["in_full_within_1s_share", "completed_per_s"]]) == pytest.approx([1 / 5, 2 / 4])
    assert pd.isna(row["offered_per_s"])


def test_a_methods_own_measures_keep_their_names_and_replace_no_column(tmp_path):
    nodes = [
        node(0, counters={"messages": 2, "=1+1": 1}, gauges={"x": 1}),
        node(1, counters={"messages": 3}, gauges={"x": 3, "unset": None}),
        node(2, counters={"messages": 10}, gauges={"x": 99, "gone": 1}, alive=False),
        node(3, gauges={"x": 8}),
        *(node(0, phase="build"), node(0, method="dst")),
    ]
    summary = summarise(load_run(write_run(tmp_path, nodes=nodes, queries=[query()])))
    build, steady, dst = (row.dropna().to_dict() for _, row in summary[own_columns(summary)].iterrows())
    assert steady == {"counter_=1+1": 1, "counter_messages": 15, "gauge_x_mean": 4, "gauge_x_max": 8}
    assert "gauge_gone_mean" not in summary
    assert (build, dst, summary["messages"][1]) == ({"counter_=1+1": 0, "counter_messages": 0}, {}, 4)


def test_a_killed_runs_load_is_timed_from_its_own_methods_churn_phase(tmp_path):
    """run.json is from before the phase began, and the schedule of 60 s got no further than 4."""
    queries = [query(issued_s=1), *(query(phase="churn", issued_s=at_s, ended_s=at_s) for at_s in (12, 14))]
    queries += [query(method="dst", phase="churn", issued_s=at_s) for at_s in (2, 99)]
    files = {"queries": queries, "samples": [sample(11), sample(12), sample(3, method="dst")]}
    summary = summarise(load_run(write_run(tmp_path, scenario="[churn]\nduration_s = 60", **files)))
    row = summary.set_index(["method", "phase"]).loc["ssa", "churn"]
    assert (row["offered_per_s"], row["completed_per_s"]) == (2 / 4, 2 / 4)


def test_without_run_json_arrivals_are_those_after_the_methods_own_first_query(tmp_path):
    queries = [query(issued_s=5), query(phase="churn", issued_s=20), query(method="dst", issued_s=0.5)]
    summary = summarise(load_run(write_run(tmp_path, events=JOINS, queries=queries, nodes=[node(0, phase="build")])))
    assert summary.query("method == 'ssa'")[["joins", "joins_unfinished"]].values.tolist() == [[2, 0], [0, 0], [1, 1]]


def test_idle_nodes_are_no_bottleneck(tmp_path):
    row = rows_by_phase(tmp_path, nodes=[node(0, busy_share=0)]).loc["steady"]
    assert row["busy_share_max"] == 0 and pd.isna(row["bottleneck_node"])


def test_an_interval_is_students_at_95_percent():
    means = mean_with_interval(pd.DataFrame({"method": "ssa", "hops": [1, 2, 3]}), ["method"], "hops")
    assert means.loc[0, "high"] == pytest.approx(2 + 4.303 / 3**0.5, abs=0.001)
