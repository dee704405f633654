from random import Random

import pytest

from tests.support import ask, network_of
from topologies.overlays.kademlia.buckets import Buckets
from topologies.overlays.kademlia.ideal import IdealBuckets
from topologies.overlays.kademlia.lookup import KademliaParams, NodeLookup

IDS = {node: bits << 61 for node, bits in enumerate([0b000, 0b001, 0b100, 0b101, 0b110])}


def test_a_full_bucket_keeps_its_old_contacts():
    buckets = Buckets(IDS[0], k=2)
    assert [buckets.add(node, IDS[node]) for node in (4, 3, 2, 1)] == [True, True, False, True]
    assert buckets.rows == [[3, 4], [], [1]]
    buckets.remove(3)
    assert buckets.add(2, IDS[2])


@pytest.mark.parametrize(
    ("rows", "faults"),
    [
        ([[2, 3], [], [1]], 0),
        ([[3, 4], [], [1]], 0),
        ([[3], [], [1]], 1),
        ([[2, 3, 4], [], [1]], 1),
        ([[2, 2], [], [1]], 1),
        ([[2, 99], [], [1]], 1),
        ([[2, 3], [1]], 2),
        ([], 3),
    ],
)
def test_any_k_running_nodes_of_a_buckets_range_are_right_and_nothing_else(rows, faults):
    assert len(list(IdealBuckets(IDS, k=2).link_faults(0, rows))) == faults


@pytest.mark.parametrize("seed", range(3))
def test_a_node_lookup_finds_the_k_closest_live_nodes_whatever_the_order_of_answers(seed):
    rng, params = Random(seed), KademliaParams(k=8, alpha=3)
    ids = {node: rng.getrandbits(64) for node in range(300)}
    ideal, target, in_flight, ended = IdealBuckets(ids, params.k), rng.getrandbits(64), [], []
    ranked = sorted(ids, key=lambda node: ids[node] ^ target)

    def closest_at(node):
        return sorted(ideal.preload(node).items(), key=lambda contact: contact[1] ^ target)[: params.k]

    lookup = NodeLookup(target, params, params.k, lambda _, node: in_flight.append(node), ended.append)
    lookup.start(closest_at(ranked[-1]))
    assert len(in_flight) == params.alpha
    while not ended:
        node = in_flight.pop(rng.randrange(len(in_flight)))
        lookup.on_silence(node) if node == ranked[1] else lookup.on_answer(node, closest_at(node))
    assert [node for node, _ in lookup.closest()][:7] == [ranked[0], *ranked[2:8]]


@pytest.mark.parametrize("k", [1, 4])
def test_small_buckets_fill_when_all_join_at_once_over_bad_links(k):
    bad = {"latency_ms": 10, "jitter_ms": 10, "loss": 0.02, "duplicates": 0.1}
    with network_of("kademlia", 40, params={"k": k}, network=bad, upkeep={"concurrent_joins": 40}) as network:
        assert max(len(row) for runtime in network.engine.nodes.values() for row in runtime.protocol.links()) == k


def test_a_lookup_asks_the_k_closest_and_counts_each_request_and_answer():
    with network_of("kademlia", 60, bootstrap="preload", params={"k": 5}) as network:
        ids = {node: runtime.protocol.overlay.id for node, runtime in network.engine.nodes.items()}
        target = ids[0] ^ 1 << 63
        query = ask(network, network.workload.request(0, target))
    asked = {to for sender, to, _ in query.edges if sender == 0}
    assert asked >= set(sorted(ids, key=lambda node: ids[node] ^ target)[:5])
    assert query.messages == 2 * len(asked) + 1
