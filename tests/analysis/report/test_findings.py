"""The first screen names a winner when there is one, and only then."""

import random

import pandas as pd
import pytest

from analysis.report import contest
from analysis.report.findings import findings
from analysis.run import load_run
from analysis.summary import summarise
from tests.analysis.folders import event, node, query, write_burst_run, write_run


def queries_of(method, count=40, **fields):
    """A field may be a function of the query's number."""
    return [
        query(
            method=method,
            issued_s=i,
            **{"ended_s": i + 0.01} | {k: v(i) if callable(v) else v for k, v in fields.items()},
        )
        for i in range(count)
    ]


def said_of(folder):
    run = load_run(folder)
    return dict(sentence.partition(": ")[::2] for sentence in findings(run, summarise(run)))


def said(tmp_path, *queries, info=None, **files):
    return said_of(write_run(tmp_path, info, queries=[row for rows in queries for row in rows], **files))


def test_the_winner_is_set_against_the_next_best(tmp_path):
    methods = [queries_of("dst", path_length=50, all_bytes=100), queries_of("ssa", path_length=5)]
    found = said(tmp_path, *methods, queries_of("pier3", path_length=20))
    assert found["Path length"] == "ssa wins with 5.00 hops, 75% below pier3 (20.0), the next best."
    assert found["Full cost"].startswith("dst wins with 100 bytes a query, 80% below")


def test_a_gap_within_the_noise_is_no_win(tmp_path):
    rng = random.Random(1)
    close = [queries_of(method, path_length=lambda _: rng.uniform(1, 9)) for method in ("ssa", "ssa-mrf")]
    assert said(tmp_path, *close)["Path length"].endswith("but no lead is beyond the noise.")
    three = said(tmp_path, *close, queries_of("dst", path_length=50))["Path length"]
    assert "cannot be told from" in three and "below dst (50.0)" in three and "wins" not in three


def test_equal_methods_are_seldom_told_apart():
    rng = random.Random(2)

    def has_winner():
        rows = [(method, at_s, rng.expovariate(1)) for method in "ab" for at_s in range(40)]
        queries = pd.DataFrame(rows, columns=["method", "issued_s", "cost"])
        return bool(contest.rank(queries, lambda batch: batch["cost"].mean()).beaten)

    assert sum(has_winner() for _ in range(60)) <= 2


def test_a_handful_of_queries_proves_nothing(tmp_path):
    found = said(tmp_path, queries_of("ssa", 19, path_length=1), queries_of("dst", 19, path_length=50))
    assert found["Path length"] == "from 1.00 hops (ssa) to 50.0 (dst), but no lead is beyond the noise."


@pytest.mark.parametrize(("missed", "wins"), [(lambda i: i < 40, False), (lambda i: i % 5 == 0, True)])
def test_one_bad_spell_is_not_as_telling_as_as_many_misses_all_along(tmp_path, missed, wins):
    methods = (
        queries_of("dst", 200, phase="churn", reached=lambda i: int(not missed(i))),
        queries_of("ssa", 200, phase="churn"),
    )
    found = said(tmp_path, *methods)["Strict recall under churn"]
    assert (found == "ssa wins with 100%, 20.0 points above dst (80.00%).") == wins


def test_recall_comes_with_its_timeouts_and_the_arrivals_that_never_joined(tmp_path):
    queries = queries_of("ssa", phase="churn", outcome=lambda i: "timeout" if i < 10 else "complete")
    events = [event("started", 1, 1), event("started", 2, 2), event("joined", 3, 2), event("killed", 4, 1)]
    assert said(tmp_path, queries, events=events)["Strict recall under churn"] == (
        "100% for ssa. 25.00% of ssa's queries timed out and 50.00% of ssa's arrivals never joined."
    )


def test_declining_the_hard_words_wins_nothing(tmp_path):
    work = {"word": lambda i: "ab" if i % 2 else "abc", "path_length": lambda i: 90 if i % 2 else 5}
    picky = queries_of("pier3", 60, outcome=lambda i: "unsupported" if i % 2 else "complete", **work)
    found = said(tmp_path, picky, queries_of("ssa", 60, **work))
    assert found["Path length, on the queries that all support"] == "5.00 hops for every method."


def test_methods_of_different_workloads_do_not_compete(tmp_path):
    info = {"methods": {"ssa": {"workload": "substring"}, "chord": {"workload": "lookup"}}}
    found = said(tmp_path, queries_of("ssa", path_length=9), queries_of("chord", path_length=2), info=info)
    assert found["Path length"] == "2.00 hops for chord."


@pytest.mark.parametrize("info", [{"verdict": "invalid"}, {"verdict": "unknown"}, {"status": "interrupted"}])
def test_a_run_that_is_not_valid_has_no_findings(tmp_path, info):
    assert said(tmp_path, queries_of("ssa", path_length=1), queries_of("dst", path_length=50), info=info) == {}


@pytest.mark.parametrize(
    ("latency_ms", "phase", "is_named"), [(20, {}, True), (0, {}, False), (20, {"needed_dilation": 4}, False)]
)
def test_latency_has_a_winner_only_where_it_is_the_methods(tmp_path, latency_ms, phase, is_named):
    methods = queries_of("ssa"), queries_of("dst", ended_s=lambda i: i + 1)
    info = {"engine": "process", "methods": {"ssa": {"phases": {"steady": phase}}}}
    found = said(tmp_path, *methods, info=info, scenario=f"[network]\nlatency_ms = {latency_ms}")
    assert found.get("Median latency") == ("ssa wins with 10.0 ms, 99% below dst (1,000)." if is_named else None)


def test_balance_gives_the_busiest_nodes_load_as_well_as_its_skew(tmp_path):
    loads = {"ssa": [0, 0, 0, 400], "dst": [5000, 5000, 5000, 9000]}
    nodes = [node(n, method=method, received=load) for method in loads for n, load in enumerate(loads[method])]
    assert said(tmp_path, nodes=nodes)["Load balance"] == (
        "the busiest node received from 400 query messages (ssa) to 9,000 (dst). "
        "Against the mean, that is from 1.50 times (dst) to 4.00 (ssa), where chance alone gives 1.01 and 1.10."
    )


def test_the_bottleneck_is_named_with_the_word_that_made_it_one(tmp_path):
    assert said_of(write_burst_run(tmp_path))["Bottleneck"] == (
        "node 7 of pier3 was busy 60% of the time in the churn phase, and dropped 12 messages. "
        "Queries for “love” brought it 250 of its 300 messages. The key that it served most is “lov”."
    )
