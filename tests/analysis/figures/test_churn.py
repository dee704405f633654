from analysis import style
from analysis.figures.churn import churn_charts, recall_by_age
from analysis.figures.timeline import query_bins
from analysis.run import load_run
from analysis.summary import summarise
from tests.analysis.folders import node, query, write_run


def test_founders_are_the_due_nodes_that_are_no_newcomers_past_their_grace(tmp_path):
    queries = [
        query(phase="churn", due=6, reached=4, newcomers=[[0.5, False], [2.9, True], [3, True], [4, False]]),
        query(phase="churn", due=0, reached=0, newcomers=[[0.2, True]], outcome="timeout"),
        query(phase="settled", due=9, reached=9, newcomers=[[99, True]]),
    ]
    spans = recall_by_age(load_run(write_run(tmp_path, scenario="[churn]\ngrace_s = 3", queries=queries)))
    assert spans[["age_s", "matches", "recall"]].values.tolist() == [
        ["0–1", 2, 0.5],
        ["2–3", 1, 1],
        ["3–5", 2, 0.5],
        ["founders", 4, 0.75],
    ]


def test_strict_recall_over_time_counts_the_queries_whose_issuer_was_lost(tmp_path):
    queries = [query(phase="churn"), query(phase="churn", outcome="source_lost", due=3, reached=0)]
    assert query_bins(load_run(write_run(tmp_path, queries=queries)))[["strict_recall", "recall"]].values.tolist() == [
        [0.25, 1]
    ]


def test_each_method_is_a_point_at_its_traffic_and_its_recall(tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.figures.churn.time_charts", lambda *_: [])
    info = {"methods": {method: {"phases": {"churn": {"duration_s": 2}}} for method in ("ssa", "dst")}}
    queries = [query(phase="churn"), query(method="dst", phase="churn", due=2)]
    nodes = [node(0, phase="churn", bytes_sent=100), node(0, method="dst", phase="churn", bytes_sent=600)]
    run = load_run(write_run(tmp_path, info, queries=queries, nodes=nodes))
    latency, recall = churn_charts(run, summarise(run), style.looks(run.methods))
    assert [line.get_xydata().tolist() for line in recall.figure.axes[0].lines] == [[[50, 1]], [[300, 0.5]]]
    assert latency.data["latency_p50_ms"].round().tolist() == [10, 10]
