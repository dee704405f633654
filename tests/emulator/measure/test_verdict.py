"""The sentences by which a run says that it is invalid."""

import pytest

from emulator.measure.checker import Findings
from emulator.measure.ledger import Totals
from emulator.measure.verdict import imbalance, warnings_of
from topologies.common.protocol import Ideal

BEFORE = Totals(sent=5, received=4, turned_away=1, query_messages=3, dropped=1, rejected=1, overflow=1, retried=1)


@pytest.mark.parametrize(
    ("sent", "received", "turned_away", "counted", "adds_up"),
    [(9, 9, 0, 9, True), (9, 7, 2, 9, True), (9, 8, 0, 9, False), (9, 9, 0, 8, False), (8, 9, 0, 9, False)],
)
def test_what_is_sent_what_arrives_and_what_the_queries_account_for_must_agree(
    sent, received, turned_away, counted, adds_up
):
    after = Totals(sent=5 + sent, received=4 + received, turned_away=1 + turned_away, query_messages=3 + counted)
    assert (not list(imbalance("ssa", BEFORE, after))) == adds_up


def test_only_what_went_wrong_in_this_phase_is_warned_of():
    after = Totals(dropped=3, rejected=4, overflow=5, retried=6)
    assert [text.split()[1] for text in warnings_of("ssa", BEFORE, after, True)] == ["2", "3", "4", "5"]
    assert [text.split()[1] for text in warnings_of("ssa", BEFORE, after, False)] == ["2", "3"]
    assert not list(warnings_of("ssa", BEFORE, BEFORE, True))


class Table(Ideal):
    def links(self, node):
        return [[1, 9], [5, 6], [7, 8]]

    def preload(self, node):
        return None

    def entries(self, node):
        return ["a 1", "b 2", "c 3"]


def test_missing_spare_and_wrong_links_each_count_once_and_three_are_named():
    findings = Findings()
    findings.add(Table().link_faults(4, [[1, 2, 3], [5, 6]]))
    assert findings.count == 4
    assert findings.examples().split("; ") == [
        "node 4, at row 0, column 1, has 2 and should have 9",
        "node 4, at row 0, column 2, has 3 and should have none",
        "node 4, at row 2, column 0, has none and should have 7",
    ]


def test_an_entry_that_differs_counts_once():
    findings = Findings()
    findings.add(Table().entry_faults(4, ["a 1", "b 7"]))
    assert findings.examples() == "node 4 has b 7 and should have b 2; node 4 has none and should have c 3"
