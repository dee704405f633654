from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import network_of, run, settle
from topologies.overlays.chord.ideal import IdealRing
from topologies.overlays.chord.ids import CIRCLE
from topologies.overlays.chord.table import Table
from topologies.overlays.key_space import hashed

RULES = ["predecessor", "successor"]
# Multiples of 2^59 make fingers land exactly on nodes.
ids = st.integers(0, CIRCLE - 1) | st.integers(0, 31).map(lambda step: step << 59)
rings = st.lists(ids, min_size=1, max_size=20, unique=True).map(lambda found: [(at, n) for n, at in enumerate(found)])


def links_of(network):
    return {node: found.protocol.links() for node, found in network.engine.nodes.items()}


def test_an_id_is_the_upper_half_of_sha1():
    assert hashed("abc") == 0xA9993E364706816A  # RFC 3174


@given(rings, st.sampled_from(RULES))
def test_fingers_are_those_of_the_definition(peers, rule):
    ideal = IdealRing(peers, 4, rule)
    for me in peers:
        side = 1 if rule == "predecessor" else -1
        defined = {min(peers, key=lambda peer: side * (me[0] + 2**k - peer[0]) % CIRCLE) for k in range(64)}
        table = Table.among(me, peers, 4, rule)
        assert {*table.fingers, *table.successors[:1]} == (defined | set(table.successors[:1])) - {me}
        assert table == ideal.table(me[1])


@given(rings, st.sampled_from(RULES), ids)
def test_every_route_ends_at_the_last_node_at_or_before_the_target(peers, rule, target):
    ideal, owner = IdealRing(peers, 4, rule), min(peers, key=lambda peer: (target - peer[0]) % CIRCLE)[1]
    assert ideal.owner(target) == owner
    for _, node in peers:
        for _ in peers:
            if (onward := ideal.table(node).next_hop(target)) is not None:
                node = onward
        assert node == owner


@pytest.mark.parametrize("rule", RULES)
def test_on_the_ideal_ring_a_route_takes_a_hop_for_each_one_in_the_distance(rule):
    ideal = IdealRing([(node << 59, node) for node in range(32)], 4, rule)
    for distance in range(32):
        node, hops = 9, 0
        while (node := ideal.table(node).next_hop((9 + distance) % 32 << 59)) is not None:
            hops += 1
        assert hops == distance.bit_count()


@pytest.mark.parametrize("method", ["array", "array-successor"])
@pytest.mark.parametrize("nodes", [1, 2, 3, 40])
def test_joining_all_at_once_over_bad_links_reaches_what_preloading_gives(method, nodes):
    keys = {"arrays": {"length": 20}, "queries": {"timeout_s": 60}, "upkeep": {"concurrent_joins": 40}}
    bad = {"latency_ms": 10, "jitter_ms": 10, "loss": 0.02, "duplicates": 0.1}
    with network_of(method, nodes, network=bad, **keys) as joined:
        links = links_of(joined)
    with network_of(method, nodes, bootstrap="preload", **keys) as preloaded:
        assert links == links_of(preloaded)


def test_the_ring_closes_over_more_dead_neighbours_than_a_node_knows():
    with network_of("array", 30, bootstrap="preload", arrays={"length": 16}) as network:
        for node in network.workload.ring.holders(0, 8):
            network.kill(node)
        assert network.take_census(links=True).wrong_links
        assert settle(network)


def test_sides_that_gave_each_other_up_merge_again():
    with network_of("array", 24, bootstrap="preload", arrays={"length": 16}) as network:
        side = frozenset(Random(1).sample(range(24), 12))
        network.partition(side)
        network.sleep(40)
        for node, rows in links_of(network).items():
            assert all((peer in side) == (node in side) for row in rows for peer in row)
        network.heal(side)
        assert settle(network)


@pytest.mark.parametrize("nodes", [10, 100])
def test_an_idle_node_sends_under_three_messages_a_period_whatever_the_size(nodes):
    with network_of("array", nodes, bootstrap="preload", arrays={"length": 16}) as network:
        network.sleep(40)
        network.take_census()
        before = network.ledger.totals.upkeep_sent
        network.sleep(30)
        network.take_census()
        assert 2 <= (network.ledger.totals.upkeep_sent - before) / nodes / 30 < 3


def test_a_lookup_takes_half_of_log_n_hops_and_one_more_to_the_successor():
    rows = run(nodes=256, methods=["chord"], bootstrap="preload", lookups={"count": 300})
    ids = sorted((row["overlay_id"], row["node"]) for row in rows.rows("nodes", phase="steady"))
    for row in rows.rows("queries"):
        assert row["deliveries"] == [[next((n for at, n in ids if at >= row["word"]), ids[0][1]), row["messages"]]]
    assert sum(row["messages"] for row in rows.rows("queries")) / 300 == pytest.approx(4 + 1, abs=0.3)
