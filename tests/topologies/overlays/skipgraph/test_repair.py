import pytest

from tests.support import network_of, run, search, settle
from topologies.common.failure_detector import FailureDetector
from topologies.overlays.skipgraph.ring_check import RingCheck
from topologies.overlays.skipgraph.vectors import Alphabet

METHODS = ["ssa", "pier3", "dst"]
QUICK = {"refresh_period_s": 6}


def protocols(network):
    return {
        node: getattr(runtime.protocol, "overlay", runtime.protocol) for node, runtime in network.engine.nodes.items()
    }


def a_word_of(network, node):
    return network.members[node].profile.labels[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_paused_node_is_given_up_and_comes_back(method):
    with network_of(method, 20, upkeep=QUICK) as network:
        network.pause(4)
        assert settle(network)
        assert not any(4 in protocol.neighbours for protocol in protocols(network).values())
        network.resume(4)
        assert settle(network)
        assert 4 in search(network, a_word_of(network, 4)).result.deliveries
        # Its backlog of answers is one slow round trip, not a slow network.
        assert max(protocol.watch.rtt.retry_s for protocol in protocols(network).values()) < 3


@pytest.mark.parametrize("method", METHODS)
def test_the_sides_of_a_partition_part_and_merge(method):
    side = frozenset(range(0, 24, 2))
    with network_of(method, 24, upkeep=QUICK) as network:
        network.partition(side)
        assert network.wait(
            lambda: all((peer in side) == (n in side) for n, p in protocols(network).items() for peer in p.neighbours),
            30,
        )
        network.heal(side)
        assert settle(network)


def test_a_polite_leave_is_repaired_without_any_timeout():
    with network_of("ssa", 30) as network:
        network.leave(7)
        network.sleep(0.1)
        assert network.take_census(links=True).is_right


@pytest.mark.parametrize("method", METHODS)
def test_queries_get_past_a_node_that_nobody_yet_knows_to_be_dead(method):
    with network_of(method, 40) as network:
        network.sleep(1)
        word = a_word_of(network, 9)
        routes = ((source, to) for source in range(9) for _, to, _ in search(network, word, source).edges)
        source, relay = next((source, to) for source, to in routes if to not in (source, 9))
        network.kill(relay)
        query = search(network, word, source)
        assert query.result.retries
        assert 9 in query.result.deliveries


@pytest.mark.parametrize(("method", "outcome"), [("ssa", "timeout"), ("dst", "partial")])
def test_a_query_that_misses_a_part_does_not_say_complete(method, outcome):
    keys = {"queries": {"count": 0, "timeout_s": 2 if method == "ssa" else 10}}
    with network_of(method, [["zebra"], ["apple"], ["apply"], ["mango"], ["kiwi"]], **keys) as network:
        network.sleep(1)
        network.pause(2)
        result = search(network, "appl").result
        assert result.outcome == outcome
        assert 2 not in result.deliveries


@pytest.mark.parametrize("method", METHODS)
def test_labels_come_and_go_on_a_live_node(method):
    with network_of(method, [["alpha"], ["alps"], ["beta"]], upkeep=QUICK) as network:
        network.add_label(2, "alpine")
        network.remove_label(0, "alpha")
        assert settle(network)
        assert set(search(network, "alp").result.deliveries) == {1, 2}


@pytest.mark.parametrize("method", METHODS)
def test_recall_stays_high_under_churn(method):
    rows = run(
        nodes=60, methods=[method], queries={"count": 5}, churn={"duration_s": 30, "queries_per_s": 20}, upkeep=QUICK
    )
    queries = [row for row in rows.rows("queries", phase="churn") if row["outcome"] != "source_lost"]
    assert len(rows.rows("events", event="killed")) >= 3
    assert sum(row["found"] for row in queries) >= 0.97 * sum(row["expected"] for row in queries) > 300
    assert rows.info.verdict == "valid"


def test_calls_to_passive_peers_stall_no_query():
    rows = run(nodes=30, methods=["ssa"], network={"latency_ms": 40}, queries={"count": 6000, "word_lengths": [3]})
    assert not any(row["retries"] for row in rows.rows("queries"))


def test_a_ring_that_falls_into_two_closed_parts_is_joined_by_its_ring_checks():
    """By key, the ring of the digit 1 is 0 1 | 4 | 7 8 | 11, with two nodes of the other ring at each bar."""
    upper = {0: [1, 0, 0, 0], 1: [1, 0, 0, 1], 4: [1, 0, 1], 7: [1, 1, 0, 0], 8: [1, 1, 0, 1], 11: [1, 1, 1]}
    digits = [upper.get(node, [0, *map(int, f"{node:04b}")]) for node in range(14)]
    nodes = [{"number": node, "vector": Alphabet(2).pack(vector)} for node, vector in enumerate(digits)]
    with network_of("pier3", nodes, bootstrap="preload", upkeep={"probe_period_s": 1000}) as network:
        for gone in 4, 11:
            network.kill(gone)
            for protocol in protocols(network).values():
                protocol.watch.probe(gone)
        network.sleep(4)
        assert network.take_census(links=True).wrong_links == 4
        network.sleep(4)
        assert network.take_census(links=True).wrong_links == 0


def test_a_ring_check_whose_origin_has_left_the_ring_goes_round_it_once():
    nodes = [{"vector": Alphabet(2).pack([0, *map(int, f"{node:03b}")])} for node in range(8)]
    with network_of("pier3", nodes, bootstrap="preload", upkeep={"probe_period_s": 1000}) as network:
        network.sleep(0.01)
        network.take_census()
        before, first = network.ledger.totals.upkeep_sent, protocols(network)[0]
        for _ in range(2):
            first.handlers[RingCheck](99, RingCheck(99, Alphabet(2).pack([1]), 1, first.table.me.keys[0], 0.0))
        network.sleep(0.01)
        network.take_census()
        assert network.ledger.totals.upkeep_sent - before == 8


@pytest.mark.parametrize("seed", range(3))
def test_a_join_does_not_wait_for_dead_neighbours_to_be_given_up_and_still_links_to_all_live_ones(seed):
    keys = {"seed": seed, "bootstrap": "preload", "network": {"latency_ms": 20}, "upkeep": {"failure_timeout_s": 6}}
    with network_of("ssa", 30, **keys) as network:
        network.start(network.profile(30))
        neighbours = {descriptor.node for descriptor in network.censuses.ideal().neighbours(30)}
        dead = sorted(neighbours)[::6]
        for node in dead:
            network.kill(node)
        network.join(30)
        assert network.wait(lambda: network.members[30].has_joined, 3)
        assert all(30 in protocols(network)[peer].neighbours for peer in neighbours - set(dead))
        assert settle(network)


def test_once_a_departure_is_known_a_query_goes_round_any_dead_relay_without_a_retry():
    with network_of("ssa", 40, bootstrap="preload", upkeep={"failure_timeout_s": 600}) as network:
        went_round = 0
        for holder in range(10, 22):
            word = a_word_of(network, holder)
            quiet = search(network, word)
            for relay in {to for _, to, _ in quiet.edges} - {0, *quiet.result.deliveries}:
                for protocol in protocols(network).values():
                    protocol.watch.announce(99)
                network.pause(relay)
                result = search(network, word).result
                assert (result.outcome, result.retries) == ("complete", 0)
                assert result.deliveries.keys() == quiet.result.deliveries.keys()
                network.resume(relay)
                network.sleep(0.1)
                went_round += 1
        assert went_round >= 12


@pytest.mark.parametrize("method", ["ssa", "ssa-wide", "range-broadcast", "range-sfb", "name-id"])
def test_acknowledging_first_tries_changes_neither_messages_nor_paths(monkeypatch, method):
    def costs():
        rows = run(nodes=30, methods=[method], bootstrap="preload", queries={"count": 8}, ranges={"sizes": [0, 8]})
        queries = rows.rows("queries")
        return [(row["messages"], row["deliveries"]) for row in queries], sum(row["all_messages"] for row in queries)

    quiet, quiet_total = costs()
    monkeypatch.setattr(FailureDetector, "expects_failures", True)
    troubled, troubled_total = costs()
    assert troubled == quiet
    assert troubled_total > quiet_total


def test_a_sweep_that_meets_a_dead_node_starts_over_and_finds_all_the_others():
    with network_of("ssa", 12, bootstrap="preload") as network:
        network.kill(5)
        result = search(network, ".", is_pattern=True).result
        assert (result.outcome, set(result.deliveries)) == ("complete", set(range(12)) - {5})


@pytest.mark.parametrize(
    "seed", [2, 9, 76, 115], ids=["own upper ring", "own upper ring too", "displaced unawares", "displaced too"]
)
def test_many_newcomers_at_once_leave_no_link_for_the_probes_to_mend(seed):
    network, upkeep = {"latency_ms": 20, "jitter_ms": 5}, {"concurrent_joins": 64, "settle_timeout_s": 3}
    rows = run(methods=["skipgraph"], seed=seed, lookups={"count": 0}, network=network, upkeep=upkeep)
    assert (rows.info.verdict, rows.info.problems) == ("valid", [])
