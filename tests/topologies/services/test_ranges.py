from statistics import fmean

import pytest

from emulator.workloads.ranges import range_request
from tests.support import ask, network_of, run
from topologies.common.protocol import Result
from topologies.overlays.skipgraph.stabiliser import Stabiliser
from topologies.overlays.skipgraph.vectors import alphabet_of

METHODS = ["range-sequential", "range-broadcast", "range-visited", "range-mrf", "range-sfb"]
TREES = ["range-sequential", "range-mrf", "range-sfb"]
PAPERS_KEYS = [10, 13, 27, 31, 36, 40, 44, 48]
"""Nodes A to H of the paper's Figs. 2 and 3. Its prose gives the keys of A, B, C and E."""


def ideal_graph(method, keys, **more):
    levels = len(keys).bit_length() - 1
    vectors = [alphabet_of(2).pack(place >> bit & 1 for bit in range(levels)) for place in range(len(keys))]
    nodes = [{"number": key, "vector": vector} for key, vector in zip(keys, vectors, strict=True)]
    return network_of(method, nodes, bootstrap="preload", **more)


def edges_of(method):
    with ideal_graph(method, PAPERS_KEYS) as network:
        query = ask(network, range_request(0, 8, 50, 8))
    return sorted("ABCDEFGH"[sender] + "ABCDEFGH"[to] for sender, to, _ in query.edges)


def test_mrf_routes_as_in_figure_2():
    assert edges_of("range-mrf") == ["AE", "CB", "CD", "EC", "EG", "GF", "GH"]


def test_sfb_routes_as_in_figure_3():
    assert edges_of("range-sfb") == ["AB", "AC", "AE", "CD", "EF", "EG", "GH"]


def test_only_the_leaves_of_figure_3_answer_and_they_speak_for_all():
    with ideal_graph("range-sfb", PAPERS_KEYS) as network:
        network.sleep(5)  # for round trips to be measured
        network.take_census()
        before = network.ledger.totals.upkeep_sent
        query = ask(network, range_request(0, 8, 50, 8))
        assert query.result.deliveries == {node: node.bit_count() for node in range(8)}
        assert network.ledger.totals.upkeep_sent - before == len("BDFH")


def test_an_answer_that_was_carried_to_a_dead_node_is_asked_for_again():
    with ideal_graph("range-sfb", PAPERS_KEYS) as network:
        network.sleep(5)
        network.kill(7)
        assert set(ask(network, range_request(0, 8, 50, 8)).result.deliveries) == set(range(7))


@pytest.mark.parametrize("method", TREES)
@pytest.mark.parametrize(("has_churn", "outcome"), [(True, "partial"), (False, "complete")])
def test_only_under_churn_is_a_dead_key_passed_over_before_it_is_given_up(method, has_churn, outcome):
    with ideal_graph(method, PAPERS_KEYS) as network:
        for runtime in network.engine.nodes.values() if has_churn else ():
            runtime.protocol.watch.announce(99)
        network.kill(3)
        began_s = network.now
        result = ask(network, range_request(0, 8, 50, 8)).result
        assert (result.outcome, set(result.deliveries)) == (outcome, set(range(8)) - {3})
        assert (network.now - began_s < 1.5) == has_churn


@pytest.mark.parametrize("is_mutual", [True, False])
def test_a_link_in_doubt_is_vouched_for_only_if_both_its_ends_have_it(is_mutual, monkeypatch):
    monkeypatch.setattr(Stabiliser, "agrees", lambda *_: False)
    with ideal_graph("range-sfb", PAPERS_KEYS) as network:
        if not is_mutual:  # B and D do not know each other as neighbours: only B has lost C.
            network.engine.nodes[1].protocol.table.remove(2)
        query = network.issue(range_request(1, 14, 26, 0), checked=False)
        network.sleep(0.1)
        assert (query.result and query.result.outcome) == ("complete" if is_mutual else None)


@pytest.mark.parametrize("idle_s", [0, 5])
@pytest.mark.parametrize("latency_ms", [45, 300])
def test_answers_are_not_carried_so_long_that_the_issuer_loses_patience(latency_ms, idle_s):
    keys = {"network": {"latency_ms": latency_ms}, "queries": {"count": 0, "timeout_s": 60}}
    with ideal_graph("range-sequential", range(64), **keys) as network:
        network.sleep(idle_s)
        result = ask(network, range_request(0, 0, 63, 64)).result
        assert (result.outcome, result.retries, len(result.deliveries)) == ("complete", 0, 64)


def test_sequential_walks_along_level_0():
    assert edges_of("range-sequential") == ["AB", "BC", "CD", "DE", "EF", "FG", "GH"]


def test_broadcast_uses_every_link_both_ways_and_the_visited_list_saves_some():
    links = ["AB", "BC", "CD", "DE", "EF", "FG", "GH", "AC", "CE", "EG", "BD", "DF", "FH", "AE", "BF", "CG", "DH"]
    assert edges_of("range-broadcast") == sorted(links + [link[::-1] for link in links])
    visited = edges_of("range-visited")
    assert set(visited) < set(edges_of("range-broadcast"))
    assert [edge for edge in visited if edge[0] == "B"] == ["BD", "BF"]  # A has told B that C has the query.


@pytest.mark.parametrize("k", [1, 3, 7])
def test_the_exact_means_of_section_4(k):
    n = 2**k
    for method, mean in ("range-sfb", k / 2), ("range-mrf", k - 1 + 1 / n), ("range-sequential", (n - 1) / 2):
        with ideal_graph(method, range(n)) as network:
            query = ask(network, range_request(0, 0, n - 1, n))
        assert fmean(query.result.deliveries.values()) == mean
        assert query.messages == n - 1


@pytest.mark.parametrize("method", METHODS)
def test_every_range_from_every_node(method):
    keys = [0, 4, 4, 5, 9, 2**48 - 1]
    bounds = [0, 3, 4, 5, 7, 2**48 - 1]
    with network_of(method, [{"number": key} for key in keys]) as network:
        for source in range(len(keys)):
            for low, high in ((low, high) for low in bounds for high in bounds if low <= high):
                result = ask(network, range_request(source, low, high, 1)).result
                assert (result.outcome, result.retries) == ("complete", 0)
                assert sorted(result.deliveries) == [node for node, key in enumerate(keys) if low <= key <= high]


@pytest.mark.parametrize("method", METHODS)
def test_a_node_alone(method):
    assert run(methods=[method], nodes=1, queries={"count": 3}).info.verdict == "valid"


def test_a_long_walk_is_neither_cut_short_nor_multiplied_by_repeats():
    with ideal_graph("range-sequential", range(256), network={"duplicates": 0.5}) as network:
        query = ask(network, range_request(0, 0, 255, 256))
    assert (query.result.deliveries[255], query.messages, query.result.retries) == (255, 255, 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_query_gets_past_a_node_that_has_just_died(method):
    with ideal_graph(method, range(16)) as network:
        network.kill(8)
        result = ask(network, range_request(0, 2, 13, 11)).result
    assert result.outcome == "complete" and result.retries
    assert sorted(result.deliveries) == [node for node in range(2, 14) if node != 8]


@pytest.mark.parametrize("method", METHODS)
def test_answers_are_exact_after_faults(method):
    faults = [{"at_s": 1, "kind": kind, "share": 0.2} for kind in ("kill", "pause", "partition")]
    churn, network = {"duration_s": 12, "queries_per_s": 3}, {"latency_ms": 5, "jitter_ms": 5, "loss": 0.02}
    memory = run(methods=[method], nodes=20, queries={"count": 5}, churn=churn, faults=faults, network=network)
    assert memory.info.verdict == "valid"
    assert [row["exact"] for row in memory.rows("queries", phase="settled")] == [True] * 20


def test_the_engines_agree():
    def measured(engine):
        memory = run(engine=engine, methods=METHODS, nodes=12, queries={"count": 5}, upkeep={"retry_s": 9})
        assert memory.info.verdict == "valid"
        # Which copy of a broadcast comes first is a race, and decides its hops and its visited list.
        return sorted(
            (
                row["method"],
                row["word"],
                row["source"],
                row["deliveries"] if row["method"] in TREES else [node for node, _ in row["deliveries"]],
                row["messages"] if row["method"] != "range-visited" else 0,
            )
            for row in memory.rows("queries")
        )

    assert measured("process") == measured("sim")


def test_drawn_ranges_hold_as_many_nodes_as_asked():
    ranges = {"sizes": [0, 1, 7, 500], "start": "left"}
    memory = run(methods=["range-sfb"], nodes=30, queries={"count": 20}, ranges=ranges)
    rows = memory.rows("queries")
    assert {(row["kind"], row["size"], len(row["deliveries"])) for row in rows} == {
        ("absent-key", None, 0),
        ("range", 1, 1),
        ("range", 7, 7),
        ("range", 30, 30),
    }
    assert all([row["source"], 0] in row["deliveries"] for row in rows if row["size"])
    assert any("500" in note for note in memory.info.notes)


def test_the_checker_sees_a_missing_and_a_spare_node():
    with ideal_graph("range-sfb", range(8)) as network:
        judge, request = network.workload.judge, range_request(0, 2, 3, 2)
        assert judge(request, Result("complete", {2: 1, 3: 2}), network.now).exact
        assert not judge(request, Result("complete", {2: 1}), network.now).exact
        assert not judge(request, Result("complete", {2: 1, 3: 2, 4: 1}), network.now).exact
        assert not judge(request, Result("timeout", {2: 1, 3: 2}), network.now).exact
