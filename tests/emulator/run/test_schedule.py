from collections import Counter
from random import Random
from statistics import fmean

import pytest

from emulator.config.scenario import Churn
from emulator.config.scenario_file import make_scenario
from emulator.errors import BadInput
from emulator.run.schedule import Schedule, uptime_s
from tests.support import run

MODELS = [("exponential", None), ("weibull", 0.5), ("pareto", 3.0)]


def schedule(nodes, **churn):
    return Schedule(make_scenario({"nodes": nodes, "churn": churn}))


@pytest.mark.parametrize(("model", "shape"), MODELS)
def test_uptimes_have_the_mean_that_was_asked_for(model, shape):
    rng, churn = Random(1), Churn(model=model, shape=shape, mean_uptime_s=50)
    assert fmean(uptime_s(churn, rng, already_up=False) for _ in range(40_000)) == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize(("model", "shape"), MODELS)
def test_nodes_leave_at_the_steady_rate_from_the_first_moment(model, shape):
    steps = list(schedule(20_000, model=model, mean_uptime_s=100, duration_s=10, crash_share=0.25, queries_per_s=200))
    actions = Counter(step.action for step in steps)
    assert actions["crash"] + actions["leave"] == pytest.approx(2000, rel=0.08)
    assert actions["crash"] == pytest.approx(500, rel=0.15)
    assert actions["arrive"] == pytest.approx(1900, rel=0.08)
    assert actions["query"] == pytest.approx(2000, rel=0.08)
    assert steps == sorted(steps)


@pytest.fixture
def trace(tmp_path):
    (tmp_path / "t.avt").write_text("a 2 0 120 160 1000\nb 1 50 1000\n")
    return {"model": "trace", "trace": str(tmp_path / "t.avt"), "queries_per_s": 0, "crash_share": 1}


def test_a_trace_is_replayed_from_its_offset_and_sped_up(trace):
    steps = schedule(2, **trace, trace_start_s=100, trace_speedup=10, duration_s=20)
    assert [(step.at_s, step.action) for step in steps] == [(2, "crash"), (6, "arrive")]


@pytest.mark.parametrize(
    ("keys", "message"), [({"trace_start_s": 10}, "1 hosts up at 10 s"), ({"trace_start_s": 990}, "ends 10 s into")]
)
def test_a_trace_that_cannot_carry_the_run_is_refused(trace, keys, message):
    with pytest.raises(BadInput, match=message):
        schedule(2, **trace, **keys)


def test_faults_hit_the_named_and_the_most_loaded_nodes():
    faults = [
        {"at_s": 1, "share": 0.1, "target": "most_storage"},
        {"at_s": 0, "kind": "pause", "nodes": [3], "for_s": 0.5},
    ]
    rows = run(nodes=20, methods=["ssa"], queries={"count": 5}, faults=faults)
    storage = sorted(rows.rows("nodes", phase="steady"), key=lambda row: row["routing_entries"])
    assert {row["node"] for row in rows.rows("events", event="killed", fault=0)} == {
        row["node"] for row in storage[-2:]
    }
    assert [row["node"] for row in rows.rows("events", fault=1)] == [3, 3]
    assert rows.info.methods["ssa"].phases["churn"].duration_s >= 11
    killed = rows.rows("nodes", phase="churn", alive=False)
    assert len(killed) == 2
    assert all(row["routing_entries"] for row in killed)


def test_every_method_meets_the_same_work_and_a_seed_repeats_exactly():
    keys = {"nodes": 16, "methods": ["ssa", "pier2"], "queries": {"count": 4}, "upkeep": {"refresh_period_s": 4}}
    keys["churn"] = {"duration_s": 8, "mean_uptime_s": 20, "queries_per_s": 5, "label_changes_per_s": 1}
    rows = run(**keys)

    def work(method):
        queries = sorted(
            rows.rows("queries", method=method), key=lambda row: (row["phase"], row["word"], row["source"])
        )
        events = [row for row in rows.rows("events", method=method) if row["event"] not in ("joined", "new_contact")]
        return [(row["word"], row["source"]) for row in queries], [
            (e["event"], e["node"], e.get("label")) for e in events
        ]

    assert work("ssa") == work("pier2")
    assert run(**keys).tables == rows.tables != run(**keys, seed=2).tables
