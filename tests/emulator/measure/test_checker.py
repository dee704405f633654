"""A checker is only worth its verdict if broken protocols fail it."""

import pytest

from emulator.errors import RunFailed
from tests.support import run

BROKEN = """
from topologies.services.substring.dst import DistributedSuffixTree
from topologies.services.substring.pier import Pier2
from topologies.common.protocol import Result
from topologies.services.substring.ssa import Seek, SkipSuffixArray

class AnswersNobody(SkipSuffixArray):
    def ask(self, number, query):
        self.host.report_result(number, Result("complete"))

class AnswersEverybody(SkipSuffixArray):
    def ask(self, number, query):
        self.host.report_result(number, Result("complete", dict.fromkeys(range(12), 1)))

class Shirks(SkipSuffixArray):
    def ask(self, number, query):
        self.host.report_result(number, Result("unsupported"))

class NeverEnds(SkipSuffixArray):
    def ask(self, number, query):
        pass

class NeverJoins(SkipSuffixArray):
    def on_linked(self):
        pass

class NeverRepairs(SkipSuffixArray):
    def _on_silent(self, peer):
        pass

class HidesFalsePositives(Pier2):
    @classmethod
    def selects(cls, query, labels):
        return query.matches(labels)

class NeverExpires(DistributedSuffixTree):
    def tend(self):
        pass

class Telepath(SkipSuffixArray):
    # Right answers at no cost, which only `sim` allows.
    everybody = {}

    def join(self, contact):
        self.everybody[self.node] = self.labels
        super().join(contact)

    def ask(self, number, query):
        found = {node: 0 for node, labels in self.everybody.items() if query.matches(labels)}
        self.host.report_result(number, Result("complete", found))

class ShavesAHop(SkipSuffixArray):
    def ask(self, number, query):
        self.host.report_result = lambda number, result: type(self.host).report_result(
            self.host, number, Result("complete", {node: max(hops - 1, 1) for node, hops in result.deliveries.items()})
        )
        super().ask(number, query)

class SendsIntoTheVoid(SkipSuffixArray):
    def ask(self, number, query):
        self.host.send(999, Seek(number, 0, b'', 0), number)
        super().ask(number, query)
"""


@pytest.fixture
def run_broken(tmp_path):
    (tmp_path / "broken.py").write_text(BROKEN)

    def run_it(name, **keys):
        upkeep = {"settle_timeout_s": 20, "refresh_period_s": 3}
        keys = {"nodes": 12, "queries": {"count": 5}, "upkeep": upkeep} | keys
        return run(methods=[f"{tmp_path / 'broken.py'}:{name}"], **keys).info

    return run_it


@pytest.mark.parametrize(
    ("name", "keys", "problem"),
    [
        ("AnswersNobody", {}, "15 of 15 answers were not exact"),
        ("AnswersEverybody", {}, "15 of 15 answers were not exact"),
        ("Shirks", {}, "15 of 15 answers were not exact"),
        ("HidesFalsePositives", {"labels": {"per_node": 30}, "queries": {"count": 20}}, "answers were not exact"),
        ("NeverRepairs", {"faults": [{"kind": "kill"}]}, "links are not those of the ideal graph. For example, node "),
        ("NeverExpires", {"faults": [{"kind": "kill"}]}, "stored entries are missing, out of date or misplaced"),
        ("Telepath", {}, "at 0 hops, but none of its messages came there"),
        ("ShavesAHop", {}, "at 1 hops, but the shortest chain of its messages to there has 2"),
        ("SendsIntoTheVoid", {}, "query messages and received"),
    ],
)
def test_a_broken_protocol_is_invalid(run_broken, name, keys, problem):
    info = run_broken(name, **keys)
    assert (info.status, info.verdict) == ("complete", "invalid")
    assert problem in " ".join(info.problems)


@pytest.mark.parametrize(
    ("name", "error"), [("NeverEnds", "has not ended its query"), ("NeverJoins", "has not joined")]
)
def test_nothing_is_waited_for_for_ever(run_broken, name, error):
    with pytest.raises(RunFailed, match=error):
        run_broken(name)
