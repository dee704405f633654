"""Strict recall, against a recount from the records alone, and against methods that try to flatter it."""

import math
from collections import defaultdict

import pytest

from tests.support import method_in, run

GRACE_S = 2
CHURN = {"duration_s": 14, "mean_uptime_s": 25, "queries_per_s": 30, "grace_s": GRACE_S}
QUICK = {"failure_timeout_s": 1, "refresh_period_s": 4}


class Past:
    """Who ran, and with what labels, as `events.jsonl` and `nodes.jsonl` tell it."""

    def __init__(self, rows):
        churn_s = next(iter(rows.info.methods.values())).phases["churn"].started_s
        self.events = defaultdict(list)
        for event in rows.rows("events"):
            self.events[event["node"]].append(event)
        self.last_labels = {row["node"]: set(row["labels"]) for row in rows.rows("nodes")}
        self.born_s = {
            event["node"]: event["at_s"] if event["at_s"] > churn_s else -math.inf
            for event in rows.rows("events", event="started")
        }

    def runs_at(self, node, at_s):
        seen = [event["event"] for event in self.events[node] if event["at_s"] <= at_s]
        is_gone = "killed" in seen or "left" in seen
        return self.born_s[node] <= at_s and not is_gone and seen.count("paused") == seen.count("resumed")

    def labels_at(self, node, at_s):
        labels = set(self.last_labels[node])
        for event in reversed(self.events[node]):
            if event["at_s"] > at_s and "label" in event:
                labels ^= {event["label"]}
        return labels

    def holds(self, node, from_s, to_s, word=""):
        moments = [from_s, *(event["at_s"] for event in self.events[node] if from_s < event["at_s"] <= to_s)]
        return all(
            self.runs_at(node, at_s) and any(word in label for label in self.labels_at(node, at_s)) for at_s in moments
        )


@pytest.fixture(scope="module")
def disturbed():
    faults = [{"kind": "pause", "at_s": 1, "for_s": 2, "share": 0.2}, {"kind": "partition", "at_s": 7, "for_s": 2}]
    keys = {"nodes": 30, "methods": ["ssa"], "labels": {"per_node": 2}, "network": {"latency_ms": 20}}
    churn = CHURN | {"label_changes_per_s": 3}
    return run(**keys, queries={"count": 20, "word_lengths": [1, 2]}, churn=churn, faults=faults, upkeep=QUICK)


def test_every_row_agrees_with_a_recount(disturbed):
    past, queries = Past(disturbed), disturbed.rows("queries")
    for row in queries:
        window = row["issued_s"] - GRACE_S, row["issued_s"] + GRACE_S
        due = {node for node in past.born_s if past.holds(node, *window, row["word"])}
        due = due if past.holds(row["source"], *window) else set()
        missed = sorted(due - {node for node, _ in row["deliveries"]})
        assert (row["due"], row["reached"], row["missed"]) == (len(due), len(due) - len(missed), missed), row
    assert len(queries) == sum(phase.queries for phase in disturbed.info.methods["ssa"].phases.values())
    assert any(row["missed"] for row in queries)
    assert any(row["due"] < row["expected"] for row in disturbed.rows("queries", phase="steady"))


def test_newcomers_are_listed_with_their_ages(disturbed):
    past, listed = Past(disturbed), 0
    for row in disturbed.rows("queries", phase="churn"):
        at_s, delivered = row["issued_s"], dict(row["deliveries"])
        if past.holds(row["source"], at_s - GRACE_S, at_s + GRACE_S):
            arrivals = [(node, born_s) for node, born_s in sorted(past.born_s.items()) if 0 < born_s <= at_s]
            assert row["newcomers"] == [
                [round(at_s - born_s, 3), node in delivered]
                for node, born_s in arrivals
                if past.holds(node, max(born_s, at_s - GRACE_S), at_s + GRACE_S, row["word"])
            ]
            listed += len(row["newcomers"])
    assert listed > 50


def test_a_range_over_all_nodes_counts_those_that_had_joined_and_those_that_had_run():
    keys = {"nodes": 12, "methods": ["range-sfb"], "ranges": {"sizes": [100]}, "network": {"latency_ms": 100}}
    rows = run(**keys, queries={"count": 1}, churn=CHURN, upkeep=QUICK)
    past, joined_s = Past(rows), {event["node"]: event["at_s"] for event in rows.rows("events", event="joined")}
    queries = [row for row in rows.rows("queries", phase="churn") if row["outcome"] != "source_lost"]
    for row in queries:
        issued_s, ended_s = row["issued_s"], row["ended_s"]
        window = issued_s - GRACE_S, issued_s + GRACE_S
        assert row["expected"] == sum(
            at_s <= issued_s and past.runs_at(node, ended_s) for node, at_s in joined_s.items()
        )
        assert row["due"] == past.holds(row["source"], *window) * sum(past.holds(node, *window) for node in past.born_s)
    assert any(row["expected"] < row["size"] for row in queries)


def test_a_search_by_name_is_due_the_best_match_that_lasted():
    faults = [{"kind": "partition", "at_s": 3, "for_s": 6, "share": 0.5}]
    keys = {"nodes": 20, "methods": ["name-id"], "names": {"present_share": 1}, "queries": {"count": 10}}
    rows = run(**keys, churn=CHURN | {"model": "none"}, faults=faults, upkeep=QUICK)
    queries = rows.rows("queries", phase="churn")
    assert all(
        (row["due"], row["reached"], len(row["missed"])) == (1, row["found"], 1 - row["found"]) for row in queries
    )
    assert 0 < sum(row["reached"] for row in queries) < len(queries)


DISHONEST = """
from topologies.common.protocol import Result
from topologies.services.substring.ssa import SkipSuffixArray

class Honest(SkipSuffixArray):
    pass

class JoinsLate(SkipSuffixArray):
    def join(self, contact):
        self.host.after(6 if self.node >= 20 else 0, super().join, contact)

class TimesOut(SkipSuffixArray):
    def ask(self, number, query):
        if self.host.now > 3 and number % 8 == 0:
            self.host.after(self.settings.timeout_s, self.host.report_result, number, Result("timeout"))
        else:
            super().ask(number, query)

class Declines(SkipSuffixArray):
    def ask(self, number, query):
        if self.host.now > 3 and number % 8 == 0:
            self.host.report_result(number, Result("unsupported"))
        else:
            super().ask(number, query)
"""


def test_joining_late_timing_out_and_declining_each_cost_recall_and_change_nothing_that_is_due(tmp_path):
    def due_and_reached(name):
        keys = {"nodes": 20, "queries": {"count": 0, "word_lengths": [1]}, "churn": CHURN | {"crash_share": 0}}
        queries = run(methods=[method_in(tmp_path, DISHONEST, name)], **keys).rows("queries", phase="churn")
        return sum(row["due"] for row in queries), sum(row["reached"] for row in queries)

    due, reached = due_and_reached("Honest")
    assert reached > 0.99 * due > 500
    for name in "JoinsLate", "TimesOut", "Declines":
        their_due, their_reached = due_and_reached(name)
        assert (their_due, their_reached < 0.95 * due) == (due, True), name


CHEATS = """
from topologies.common.protocol import Result
from topologies.services.substring.ssa import SkipSuffixArray

class Guesses(SkipSuffixArray):
    def ask(self, number, query):
        self.host.report_result(number, Result("complete", dict.fromkeys(range(12), 3)))

class Hides(SkipSuffixArray):
    def ask(self, number, query):
        self.host.after(-1, self.host.report_result, number, Result("source_lost"))
"""
ONLY_CHURN = {"nodes": 12, "queries": {"count": 0}, "churn": {"model": "none", "duration_s": 1}}


def test_deliveries_that_are_made_up_under_churn_make_the_run_invalid(tmp_path):
    (problem,) = run(methods=[method_in(tmp_path, CHEATS, "Guesses")], **ONLY_CHURN).info.problems
    assert problem.startswith("guesses, churn:") and "none of its messages came there" in problem


def test_a_method_can_neither_call_its_issuer_lost_nor_end_before_it_began(tmp_path):
    queries = run(methods=[method_in(tmp_path, CHEATS, "Hides")], **ONLY_CHURN).rows("queries")
    assert {(row["outcome"], row["ended_s"] - row["issued_s"]) for row in queries} == {("timeout", 0)}
