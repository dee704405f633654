"""Times to repair, overall and for each fault."""

from itertools import dropwhile

import pytest

from emulator.measure.census import Census
from emulator.measure.repairs import FaultRepair, OverallRepair
from emulator.output.records import FaultInfo
from node.control import Counters, Status
from tests.support import run
from topologies.common.protocol import Fault, Ideal


class Fixed(Ideal):
    """Node 0 must have these links, and one entry with these holders."""

    def __init__(self, links, holders=()):
        self._links, self._holders = [links], set(holders)

    def links(self, node):
        return self._links

    def preload(self, node):
        return None

    def entry_faults(self, node, actual):
        parts = tuple(sorted(self._holders ^ set(actual)))
        return [Fault(node, "key", actual, self._holders, parts)] if parts else []


def census(at_s, ideal, links, holders=()):
    taken = Census(1, at_s, {0}, ideal, 1, at_s, statuses={})
    taken.links.keeps_all = taken.entries.keeps_all = True
    taken.take(Status(0, 1, Counters(), [links], list(holders)))
    return taken


def test_overall_repair_runs_to_the_census_from_which_on_all_stayed_right():
    repair, ideal = OverallRepair(), Fixed([1], [1])
    for at_s, link, holder in (9, 1, 1), (11, 1, 7), (12, 7, 7), (13, 1, 7), (14, 1, 7), (15, 1, 1), (16, 1, 1):
        repair.record(census(at_s, ideal, [link], [holder]), disturbed_s=10)
    assert repair.times_s(10) == (3, 5)
    repair.record(census(17, ideal, [7], [1]), disturbed_s=10)
    assert repair.times_s(10) == (None, 5)


def test_a_fault_answers_for_what_it_broke_and_not_for_what_churn_did():
    """The fault kills node 7, and churn node 8. Later, churn breaks the place that 7 had once more."""
    info, now = FaultInfo(0, "kill", ended_s=10), Fixed([1, 2], [1])
    repair = FaultRepair(info, lambda: lambda node: Fixed([7, 2], [1, 7]))
    repair.record(census(9.5, now, [1, 2], [1]), is_alone=False)
    repair.record(census(11, now, [7, 8], [1, 7, 8]), is_alone=False)
    repair.record(census(12, now, [5, 8], [1, 7, 8]), is_alone=False)
    assert (info.links_repaired_s, info.entries_repaired_s) == (None, None)
    repair.record(census(13, now, [1, 8], [1, 7, 8]), is_alone=False)
    repair.record(census(14, now, [9, 8], [1, 8]), is_alone=False)
    repair.record(census(15, now, [9, 9], [9]), is_alone=True)
    assert (info.links_repaired_s, info.entries_repaired_s, repair.is_done) == (3, 4, True)


def test_alone_a_fault_is_repaired_when_the_samples_say_so_and_churn_hardly_changes_that():
    keys = {"nodes": 40, "methods": ["ssa"], "queries": {"count": 0}, "network": {"latency_ms": 20}}
    keys["faults"] = [{"at_s": 2.5}, {"at_s": 22.5, "kind": "pause", "for_s": 8, "share": 0.2}]
    churn = {"duration_s": 45, "queries_per_s": 0, "mean_uptime_s": 150}
    alone, churned = run(**keys, churn=churn | {"model": "none"}), run(**keys, churn=churn)
    info = alone.info.methods["ssa"]
    kill, pause = info.faults
    later = [row for row in alone.rows("samples") if row["at_s"] > kill.ended_s]
    right_s = next(dropwhile(lambda row: row["wrong_links"], later))["at_s"]
    assert kill.links_repaired_s == pytest.approx(right_s - kill.ended_s, abs=0.002)
    assert kill.links_repaired_s > 2
    assert pause.ended_s - kill.ended_s == pytest.approx(28)
    assert (pause.links_repaired_s, pause.entries_repaired_s) == (info.links_repaired_s, None)
    assert churned.info.methods["ssa"].faults[0].links_repaired_s == pytest.approx(kill.links_repaired_s, abs=3)
