"""Numbers that could be wrong and still look right."""

import signal

import pytest

from emulator.config.scenario_file import make_scenario
from emulator.measure.ledger import Ledger
from emulator.run.plan import Plan
from orchestrator import conduct
from tests.support import Memory, run

SMALL = {"nodes": 20, "methods": ["ssa"], "queries": {"count": 2}}


def test_without_a_disturbance_there_is_no_time_to_repair():
    info = run(**SMALL, churn={"model": "none", "duration_s": 3}).info.methods["ssa"]
    assert (info.links_repaired_s, info.entries_repaired_s) == (None, None)


def test_a_repair_between_two_samples_is_not_reported_as_instant():
    info = run(**SMALL, faults=[{"kind": "leave", "at_s": 2.1, "nodes": [3]}]).info.methods["ssa"]
    assert (info.links_repaired_s, info.entries_repaired_s) == (pytest.approx(0.9, abs=0.01), None)


def test_the_messages_that_a_killed_node_sent_still_count():
    rows = run(**SMALL, churn={"duration_s": 10, "mean_uptime_s": 20, "crash_share": 1, "queries_per_s": 100})
    answered = [row for row in rows.rows("queries", phase="churn", retries=0) if row["deliveries"]]
    assert len(answered) > 300
    assert all(row["all_messages"] >= max(hops for _, hops in row["deliveries"]) for row in answered)


def test_a_first_attempt_that_a_retry_has_overtaken_is_counted_to_its_end():
    keys = {"nodes": 60, "bootstrap": "preload", "methods": ["range-sequential"], "ranges": {"sizes": [50]}}
    keys |= {"network": {"latency_ms": 300}, "queries": {"count": 40, "concurrency": 4, "timeout_s": 60}}
    hasty, patient = (run(**keys, upkeep={"retry_s": retry_s, "ack_timeout_s": 1}) for retry_s in (0.2, 20))
    assert all(row["retries"] for row in hasty.rows("queries"))
    assert (hasty.info.verdict, "asked again" in hasty.info.warnings[0]) == ("valid", True)
    assert sorted(row["messages"] for row in hasty.rows("queries")) == sorted(
        row["messages"] for row in patient.rows("queries")
    )


def test_a_run_that_has_no_node_left_says_that_nothing_was_checked():
    info = run(**SMALL, faults=[{"nodes": list(range(20))}]).info
    assert "ssa, settled: no node was left, so nothing was checked." in info.warnings


def test_trace_settings_without_a_trace_are_pointed_out():
    assert "without churn.trace" in Plan(make_scenario(SMALL | {"churn": {"trace_speedup": 5}})).notes[0]


def test_a_fault_that_misses_is_reported():
    faults = [{"at_s": 1, "nodes": [3]}, {"at_s": 2, "nodes": [3]}]
    assert "the kill at 2 s hit only 0 nodes" in " ".join(run(**SMALL, faults=faults).info.warnings)


def test_ctrl_c_in_the_middle_of_the_bookkeeping_loses_no_count(monkeypatch):
    whole, take = run(**SMALL), Ledger.take

    def interrupted(ledger, status):
        if status.counters.sent and not ledger.totals.sent:
            signal.raise_signal(signal.SIGINT)
        take(ledger, status)

    monkeypatch.setattr(Ledger, "take", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    cut = Memory(scenario := make_scenario(SMALL | {"engine": "sim"}))
    with pytest.raises(KeyboardInterrupt):
        conduct(Plan(scenario), cut)
    signal.signal(signal.SIGINT, previous)
    assert cut.info.status == "interrupted"
    assert cut.rows("queries") == whole.rows("queries")


def test_with_loss_the_full_cost_of_a_query_rises():
    keys = {
        "nodes": 30,
        "bootstrap": "preload",
        "methods": ["ssa", "pier3"],
        "queries": {"count": 20, "timeout_s": 120},
    }
    whole, lossy = run(**keys), run(**keys, network={"loss": 0.1})
    for method in keys["methods"]:
        for cost in "all_messages", "all_bytes":
            before, after = (sum(row[cost] for row in rows.rows("queries", method=method)) for rows in (whole, lossy))
            assert after > 1.2 * before


def test_a_hot_word_is_named_at_the_node_that_it_keeps_busy():
    keys = {"nodes": 20, "methods": ["pier3"], "queries": {"count": 0}, "network": {"service_ms": 10}}
    churn = {"model": "none", "duration_s": 10, "queries_per_s": 0}
    rows = run(**keys, churn=churn, bursts=[{"word": "#ING", "at_s": 2, "for_s": 5, "queries_per_s": 40}])
    busiest = max(rows.rows("nodes", phase="churn"), key=lambda row: row["busy_share"])
    duration_s = rows.info.methods["pier3"].phases["churn"].duration_s
    received = busiest["received"] + busiest["upkeep_received"]
    assert busiest["busy_share"] == pytest.approx(0.01 * received / duration_s, rel=0.03)
    ((word, messages),) = busiest["busy_words"]
    assert (word, busiest["received"] <= messages <= received) == ("ing", True)
    shares = [dict(sample["busy"])[busiest["node"]] for sample in rows.rows("samples", phase="churn")]
    assert min(shares[2:7]) > 3 * max(shares[0], shares[8])
