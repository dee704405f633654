import pytest

from emulator.engines.sim import WIRE_DELAY_S
from skipyard.fuzzing import faults_found, how_to_replay
from tests.support import network_of, run, search, settle
from topologies.overlays.skipgraph.ring_check import RingCheck
from topologies.overlays.skipgraph.vectors import Alphabet

METHODS = ["ssa", "pier3", "dst"]
QUICK = {"refresh_period_s": 6}


def protocols(network):
    return {node: runtime.protocol for node, runtime in network.engine.nodes.items()}


def a_word_of(network, node):
    return network.members[node].profile.labels[0]


@pytest.mark.parametrize(
    ("seed", "method"), list(enumerate(["ssa", "ssa-mrf", "ssa-wide", "pier3", "pier2", "dst"] * 7))
)
def test_random_faults_settle_exactly(seed, method):
    assert not faults_found((method, seed)), how_to_replay(method, seed)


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
        assert not network.recorder.rows("events", event="new_contact")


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


@pytest.mark.parametrize(("replicas", "survives"), [(1, False), (3, True)])
def test_replicas_outlive_an_owner_until_its_entries_are_published_again(replicas, survives):
    with network_of("pier3", 30, replicas=replicas, upkeep={"refresh_period_s": 10_000}) as network:
        network.sleep(1)
        victim, owned = max(((node, p.owned) for node, p in protocols(network).items()), key=lambda pair: len(pair[1]))
        gram = next(key for key, entry in owned.items() if victim not in entry.holders)
        network.kill(victim)
        network.sleep(15)
        assert search(network, gram, source=(victim + 1) % 30).judgement.exact == survives


@pytest.mark.parametrize("method", METHODS)
def test_labels_come_and_go_on_a_live_node(method):
    with network_of(method, [["alpha"], ["alps"], ["beta"]], upkeep=QUICK) as network:
        network.add_label(2, "alpine")
        network.remove_label(0, "alpha")
        assert settle(network)
        assert set(search(network, "alp").result.deliveries) == {1, 2}


def test_a_node_that_knows_nobody_alive_asks_for_a_contact():
    with network_of("pier3", 12, upkeep=QUICK) as network:
        network.start(network.profile(12))
        network.join(12)
        network.sleep(WIRE_DELAY_S / 2)  # It has called its contact, which has not heard yet.
        (contact,) = protocols(network)[12].stabiliser.doubted
        network.kill(contact)
        assert settle(network)
        assert [row["node"] for row in network.recorder.rows("events", event="new_contact")] == [12]


def test_an_entry_at_the_wrong_node_finds_its_owner_in_a_calm_network():
    with network_of("pier3", 60, bootstrap="preload") as network:
        network.sleep(20)
        nodes = protocols(network).values()
        owner = max(nodes, key=lambda protocol: len(protocol.owned))
        far = max(nodes, key=lambda protocol: protocol.table.me.vector ^ owner.table.me.vector)
        key, entry = next(iter(owner.owned.items()))
        far.owned[key] = entry.shifted(1000)
        network.sleep(31)
        assert key not in far.owned
        assert owner.owned[key].expires > 1000


@pytest.mark.parametrize("method", METHODS)
def test_recall_stays_high_under_churn(method):
    rows = run(
        nodes=60, methods=[method], queries={"count": 5}, churn={"duration_s": 30, "queries_per_s": 20}, upkeep=QUICK
    )
    queries = [row for row in rows.rows("queries", phase="churn") if row["outcome"] != "source_lost"]
    assert len(rows.rows("events", event="killed")) >= 3
    assert sum(row["found"] for row in queries) >= 0.97 * sum(row["expected"] for row in queries) > 300
    assert rows.info.verdict == "valid"


@pytest.mark.parametrize("bootstrap", ["join", "preload"])
@pytest.mark.parametrize("method", ["pier3", "dst"])
def test_a_node_that_leaves_withdraws_its_entries_wherever_they_have_moved(method, bootstrap):
    with network_of(method, 30, bootstrap=bootstrap) as network:
        network.sleep(1)
        network.leave(2)
        network.sleep(2)
        assert not [key for p in protocols(network).values() for key, entry in p.owned.items() if 2 in entry.holders]


@pytest.mark.parametrize("is_removed", [False, True])
def test_an_insert_that_is_long_on_its_way_arrives_with_its_whole_lifetime_unless_withdrawn(is_removed):
    with network_of("pier3", 10, upkeep={"failure_timeout_s": 1000, "refresh_period_s": 100}) as network:
        network.partition(frozenset({0}))
        network.add_label(0, "0123456789")
        network.sleep(50)
        if is_removed:
            network.remove_label(0, "0123456789")
            network.sleep(20)
        network.heal(frozenset({0}))
        network.sleep(0.01)
        for peer in range(1, 10):  # Its own next pings to them are minutes away.
            protocols(network)[0].watch.ping(peer)
        network.sleep(10)
        others = [protocol for node, protocol in protocols(network).items() if node]
        left_s = [e.holders[0] - network.now for p in others for gram, e in p.owned.items() if gram in "0123456789"]
        assert left_s == [] if is_removed else min(left_s) > 205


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


def test_loss_does_not_shorten_the_paths_of_lookups():
    def path(loss):
        keys = {"nodes": 60, "bootstrap": "preload", "methods": ["pier3"], "upkeep": {"probe_period_s": 1000}}
        rows = run(**keys, queries={"count": 100, "word_lengths": [3]}, network={"loss": loss})
        return sum(row["path_length"] for row in rows.rows("queries"))

    assert path(0.03) == pytest.approx(path(0), rel=0.02)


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
