"""What the figures show, read from their data and from what was drawn."""

import math

import pandas as pd
import pytest

from analysis import style
from analysis.figures.load import load_charts
from analysis.figures.queries import query_charts
from analysis.figures.route import level_lists, messages, route_chart, route_charts
from analysis.figures.timeline import fault_spans, query_bins, time_charts
from analysis.run import load_run
from analysis.summary import summarise
from tests.analysis.folders import event, node, query, route, sample, write_full_run, write_run


def charts_of(draw, run, *more):
    return {chart.name: chart for chart in draw(run, *more, style.looks(run.methods))}


def test_query_figures_show_the_steady_means_of_supported_queries(tmp_path):
    queries = [
        *(query(size=8, messages=10), query(size=8, messages=20), query(size=3, messages=4)),
        *(query(size=2, messages=0, outcome="unsupported"), query(size=3, messages=99, phase="churn")),
    ]
    chart = charts_of(query_charts, load_run(write_run(tmp_path, queries=queries)))["messages-by-word-length"]
    assert chart.figure.axes[0].lines[0].get_xydata().tolist() == [[3, 4], [8, 15]]


def test_kinds_of_request_are_not_mixed(tmp_path):
    queries = [
        *(query(kind="get", size=None, messages=1), query(kind="put", size=None, messages=2)),
        *(query(kind="scan", size=10, messages=30), query(kind="scan", size=100, messages=300)),
        query(kind="pattern", size=None, word="^a.*$", messages=5),
    ]
    charts = charts_of(query_charts, load_run(write_run(tmp_path, queries=queries)))
    assert {name: list(chart.data["mean"]) for name, chart in charts.items() if "messages" in name} == {
        "messages-by-kind-of-request": [1, 2],
        "messages-by-scan-size": [30, 300],
        "messages-by-pattern": [5],
    }


def test_an_unsupported_pattern_is_not_drawn_as_zero(tmp_path):
    asked = [("ssa", "a", "complete"), ("ssa", "abc", "complete"), ("pier3", "a", "unsupported")]
    asked.append(("pier3", "abc", "complete"))
    queries = [query(kind="pattern", method=m, word=word, outcome=outcome) for m, word, outcome in asked]
    chart = charts_of(query_charts, load_run(write_run(tmp_path, queries=queries)))["messages-by-pattern"]
    ax = chart.figure.axes[0]
    assert (len(ax.patches), [text.get_text() for text in ax.texts]) == (3, ["n/a"])


def test_nodes_are_ranked_by_their_steady_load_and_idle_ones_stay_in_view(tmp_path):
    nodes = [node(n, received=load, stored_ids=n, labels=["a" * n, "b"]) for n, load in enumerate([5, 0, 900])]
    nodes += [node(0, phase="churn", received=10**6)]
    run = load_run(write_run(tmp_path, nodes=nodes))
    charts = charts_of(load_charts, run, summarise(run))
    ax = charts["messages-by-rank"].figure.axes[0]
    assert ax.lines[0].get_xydata().tolist() == [[1, 900], [2, 5], [3, 0]]
    assert ax.get_ylim()[0] <= 0 and ax.get_ylim()[1] >= 900
    assert list(charts["label-length-by-storage-rank"].data["label_length"]) == [3, 2, 1]


def test_methods_share_one_time_axis_though_their_clocks_differ(tmp_path):
    run = load_run(write_full_run(tmp_path))
    times = charts_of(time_charts, run)["population-over-time"].data.groupby("method")["time_s"].agg(list)
    assert times["ssa"] == times["pier3"] == list(range(1, 15))
    assert fault_spans(run).values.tolist() == [[0, "pause", 2, 6]]


def test_only_scheduled_faults_are_marked_also_in_a_killed_run(tmp_path):
    events = [event("killed", 51, 1), event("killed", 52, 2, fault=0), event("partitioned", 53, fault=1)]
    spans = fault_spans(load_run(write_run(tmp_path, events=events, samples=[sample(51)])))
    assert spans[["kind", "start_s"]].values.tolist() == [["kill", 2], ["partition", 3]]
    assert spans["end_s"][0] == 2 and math.isnan(spans["end_s"][1])


def test_a_pause_whose_nodes_never_resumed_ends_as_planned(tmp_path):
    files = {"events": [event("paused", 53, 1, fault=0)], "samples": [sample(51)]}
    run = load_run(write_run(tmp_path, scenario="[[faults]]\nfor_s = 4", **files))
    assert fault_spans(run).values.tolist() == [[0, "pause", 3, 7]]


def test_recall_over_time_is_pooled_and_has_gaps_where_nothing_was_asked(tmp_path):
    queries = [
        query(phase="churn", issued_s=10.0, expected=1, found=1),
        query(phase="churn", issued_s=10.9, expected=3, found=0),
        query(phase="churn", issued_s=11.5, expected=3, found=0, outcome="source_lost"),
        query(phase="churn", issued_s=12.5),
    ]
    recall = query_bins(load_run(write_run(tmp_path, queries=queries))).set_index("time_s")["recall"]
    assert recall.equals(pd.Series([0.25, math.nan, 1], index=[0.5, 1.5, 2.5]))


def test_a_route_that_returns_to_the_issuer_goes_on_to_the_right():
    sent = messages(route(edges=[[0, 2, 3], [0, 1, 1], [1, 0, 2]]))
    assert sent == [((0, 0), (1, 1)), ((1, 1), (0, 2)), ((0, 2), (2, 3))]


def test_methods_whose_names_differ_only_in_signs_get_a_file_each(tmp_path):
    run = load_run(write_run(tmp_path, routes=[route(method=name, graph=None) for name in ("SSA", "SSA*")]))
    assert list(charts_of(route_charts, run)) == ["route-SSA", "route-SSA.2"]


def test_hops_are_worked_out_where_a_method_gives_none():
    sent = messages(route(edges=[[1, 2, None], [0, 1, None], [2, 0, None]]))
    assert [receiver for _, receiver in sent] == [(1, 1), (2, 2), (0, 3)]


def test_levels_of_the_ssa_papers_figure_6():
    assert level_lists(route()["graph"]) == [(), (1,)]
    levels = route_chart(route(), style.looks(["ssa"])["ssa"]).figure.axes[1]
    keys = [label.get_text().split()[0] for label in levels.get_xticklabels()]
    assert keys == ["ar", "az", "bar", "baz", "foo", "o", "oo", "r", "z"]
    at_level_1 = [keys[int(x)] for x, y in levels.collections[0].get_offsets() if y > 0]
    assert at_level_1 == ["az", "baz", "foo", "o", "oo", "z"]


@pytest.mark.parametrize("hops", [0, 3000])
def test_every_visit_of_a_chain_is_drawn(hops):
    chain = route(edges=[[n, n + 1, n + 1] for n in range(hops)], deliveries=[[hops, hops]], graph=None)
    tree = route_chart(chain, style.looks(["ssa"])["ssa"]).figure.axes[0]
    assert sum(len(dots.get_offsets()) for dots in tree.collections[1:]) == hops + 1


def test_patterns_keep_the_scenarios_order_and_their_place_without_a_match(tmp_path):
    queries = [query(kind="pattern", word="a"), query(kind="pattern", word="z", path_length=None)]
    run = load_run(write_run(tmp_path, scenario="[queries]\npatterns = ['z', 'a']", queries=queries))
    for chart in charts_of(query_charts, run).values():
        assert [label.get_text() for label in chart.figure.axes[0].get_xticklabels()] == ["z", "a"]


@pytest.mark.parametrize(("scenario", "end_s"), [("[churn]\nduration_s = 6", 6), ("[[faults]]", 5.5)])
def test_the_dotted_line_is_where_churn_stops_not_where_the_last_answer_came(tmp_path, scenario, end_s):
    info = {"methods": {"ssa": {"phases": {"churn": {"started_s": 50, "duration_s": 15}}}}}
    files = {"queries": [query(phase="churn", issued_s=55.5, ended_s=65)], "samples": [sample(51), sample(70)]}
    chart = charts_of(time_charts, load_run(write_run(tmp_path, info, scenario, **files)))["population-over-time"]
    assert [line.get_xdata()[0] for line in chart.figure.axes[0].lines if line.get_linestyle() == ":"] == [end_s]


def test_queries_issued_late_get_no_stretch_of_their_own(tmp_path):
    info = {"methods": {"ssa": {"phases": {"churn": {"started_s": 10}}}}}
    queries = [query(phase="churn", issued_s=at_s) for at_s in (10.5, 11.5, 12.01)]
    bins = query_bins(load_run(write_run(tmp_path, info, "[churn]\nduration_s = 2", queries=queries)))
    assert bins[["time_s", "queries"]].values.tolist() == [[0.5, 1], [1.5, 2]]


def test_only_methods_that_store_entries_have_a_curve_of_wrong_ones(tmp_path):
    samples = [sample(51), sample(51, method="dst", wrong_entries=7)]
    run = load_run(write_run(tmp_path, samples=samples, nodes=[node(0), node(0, method="dst", stored_ids=2)]))
    data = charts_of(time_charts, run)["wrong-links-over-time"].data
    assert data.set_index("method")["wrong_entries"].dropna().to_dict() == {"dst": 7}


def test_the_last_wrong_link_stands_clear_of_none(tmp_path):
    samples = [sample(50 + second, wrong_links=wrong) for second, wrong in enumerate([8000, 1, 0])]
    ax = charts_of(time_charts, load_run(write_run(tmp_path, samples=samples)))["wrong-links-over-time"].figure.axes[0]
    none, one, peak = ax.transData.transform([(0, 0), (0, 1), (0, 8000)])[:, 1]
    assert one - none > 0.05 * (peak - none)


@pytest.mark.parametrize(("engine", "has_latency"), [("sim", True), ("process", False)])
def test_lookups_are_shown_as_distributions(tmp_path, engine, has_latency):
    lookups = [query(kind="lookup", size=None, path_length=hops) for hops in (3, 1, 3, 5)]
    charts = charts_of(query_charts, load_run(write_run(tmp_path, {"engine": engine}, queries=lookups)))
    assert list(charts) == ["lookup-path-length", "lookup-messages", *["lookup-latency"] * has_latency]
    assert charts["lookup-path-length"].figure.axes[0].lines[0].get_xydata().tolist() == [[1, 0.25], [3, 0.75], [5, 1]]
