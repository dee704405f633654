from collections import Counter
from random import Random

import pytest

from emulator.workloads.substring import request_for
from tests.support import network_of, run
from topologies.common.protocol import Result
from topologies.common.text.query import TextQuery


def test_words_are_drawn_over_occurrences_and_sources_do_not_match():
    with network_of("ssa", [["aaaa"], ["ab"], ["c"]], queries={"count": 0, "word_lengths": [2]}) as network:
        rng = Random(1)
        requests = [network.workload.under_churn(rng, network.members.running()) for _ in range(4000)]
    words = Counter(request.text for request in requests)
    assert words.keys() == {"aa", "ab"}
    assert words["aa"] == pytest.approx(3000, rel=0.04)
    assert {(request.text, request.source) for request in requests} == {("aa", 1), ("aa", 2), ("ab", 0), ("ab", 2)}


def test_recall_counts_only_nodes_that_matched_and_ran_throughout():
    with network_of("ssa", [["x"], ["tea"], ["team"], ["steam"], ["teal"], ["y"], ["tear", "z"], ["teas"]]) as network:
        issued_s = network.now
        network.sleep(0.01)
        network.kill(2)
        network.pause(3)
        network.resume(3)
        network.add_label(5, "teapot")
        network.remove_label(6, "tear")
        answer = Result("timeout", {1: 2, 2: 1, 3: 4, 6: 1})
        judgement = network.workload.judge(request_for(TextQuery("tea"), 0), answer, issued_s)
    assert (judgement.expected, judgement.found, judgement.stale, judgement.false_positives) == (3, 1, 2, 0)
    assert (judgement.deliveries, judgement.path_length) == ([(1, 2), (3, 4)], 3)


def test_a_query_whose_issuer_is_lost_says_so():
    with network_of("ssa", 8) as network:
        query = network.issue(request_for(TextQuery("a"), 2), checked=False)
        network.kill(2)
        assert query.result.outcome == "source_lost"


def test_given_words_are_normalised_as_labels_are():
    rows = run(nodes=5, methods=["ssa"], queries={"words": ["STRA\u00dfE", "e\u0301"], "count": 1})
    assert sorted(row["word"] for row in rows.rows("queries")) == ["strasse", "\u00e9"]
