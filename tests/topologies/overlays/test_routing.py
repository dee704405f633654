"""What every overlay owes its services, whatever its links."""

from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skipyard.fuzzing import faults_found, how_to_replay
from tests.support import ask, network_of, run, settle
from topologies.common.failure_detector import Overloaded
from topologies.common.hop_acks import Ack
from topologies.common.messages import UPKEEP, WANTS_ACK
from topologies.overlays.chord.overlay import SuccessorSpace
from topologies.overlays.kademlia.buckets import XorSpace
from topologies.overlays.skipgraph.numeric_routing import PrefixSpace
from topologies.overlays.skipgraph.vectors import Alphabet
from topologies.services.lookups import Lookup

RING = f"{Path(__file__).parents[3]}/examples/ring.py:Ring"
OVERLAYS = ["skipgraph", "chord", "kademlia", pytest.param(RING, id="ring")]
points = st.integers(0, 2**64 - 1) | st.integers(0, 15).map(lambda step: step << 60)


def shared_digits(one, other):
    return next((place for place in range(16) if f"{one:016x}"[place] != f"{other:016x}"[place]), 16)


@pytest.mark.parametrize(
    ("space", "rank"),
    [
        (SuccessorSpace(), lambda at, target: (at < target, at)),
        (XorSpace(), lambda at, target: at ^ target),
        (PrefixSpace(Alphabet(16)), lambda at, target: (-shared_digits(at, target), abs(at - target), at)),
    ],
)
@settings(max_examples=40)
@given(st.sets(points, min_size=1, max_size=12), points)
def test_a_key_space_finds_the_owner_of_its_definition(space, rank, ids, target):
    assert space.owner(sorted(ids), target) == min(ids, key=lambda at: rank(at, target))


@pytest.mark.parametrize("overlay", OVERLAYS)
@pytest.mark.parametrize("nodes", [1, 2, 25])
def test_lookups_end_at_the_owner_also_right_at_a_nodes_id(overlay, nodes):
    with network_of(overlay, nodes, network={"latency_ms": 5, "jitter_ms": 5}) as network:
        for node, runtime in list(network.engine.nodes.items())[:5]:
            at = runtime.protocol.overlay.id
            assert list(ask(network, network.workload.request(nodes - 1, at)).result.deliveries) == [node]
            for target in (at + 1) % 2**64, (at - 1) % 2**64:
                assert ask(network, network.workload.request(0, target)).judgement.exact


@pytest.mark.parametrize(
    ("seed", "method"),
    list(enumerate(["skipgraph", "chord", "kademlia", "dst+chord", "pier3+kademlia", f"pier2+{RING}"])),
)
def test_random_faults_settle_exactly(seed, method):
    assert not faults_found((method, seed)), how_to_replay(method, seed)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_sides_that_gave_each_other_up_merge_again(overlay):
    with network_of(overlay, 20, bootstrap="preload") as network:
        side = frozenset(Random(1).sample(range(20), 10))
        overlays = {node: runtime.protocol.overlay for node, runtime in network.engine.nodes.items()}
        network.partition(side)
        assert network.wait(lambda: all((p in side) == (n in side) for n in overlays for p in overlays[n].peers()), 60)
        network.heal(side)
        assert settle(network)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_a_lookup_gets_past_a_dead_owner_that_nobody_knows_of(overlay):
    with network_of(overlay, 20, bootstrap="preload") as network:
        target = network.engine.nodes[7].protocol.overlay.id
        network.kill(7)
        assert ask(network, network.workload.request(0, target)).judgement.exact


def test_lookups_and_pairings_are_exact_on_processes_and_again_after_churn():
    upkeep = {"probe_period_s": 0.1, "failure_timeout_s": 0.9, "ack_timeout_s": 0.15, "refresh_period_s": 1.5}
    rows = run(
        engine="process",
        nodes=6,
        methods=["skipgraph", "dst+chord", "pier3+kademlia", RING],
        queries={"count": 3},
        lookups={"count": 10},
        churn={"duration_s": 0.6, "model": "none", "queries_per_s": 10},
        faults=[{"at_s": 0.1, "kind": "leave", "nodes": [2]}],
        upkeep=upkeep,
    )
    assert (rows.info.verdict, rows.info.problems) == ("valid", [])
    assert len(rows.rows("queries", phase="settled", exact=True)) == 2 * 10 + 2 * 9


@pytest.mark.parametrize(
    ("query", "backlog_s", "ack_ids"),
    [(2, 2.0, [WANTS_ACK]), (UPKEEP, 2.0, []), (UPKEEP, 0.05, [WANTS_ACK])],
    ids=["first try", "repeat", "repeat to a queue that is soon empty"],
)
def test_an_overloaded_peer_is_spared_acknowledgements_and_repeats(query, backlog_s, ack_ids, monkeypatch):
    with network_of("chord", 2, bootstrap="preload") as network:
        overlay, sent = network.engine.nodes[0].protocol.overlay, []
        overlay.handlers[Overloaded](1, Overloaded(backlog_s))
        monkeypatch.setattr(overlay.hop_acks.backpressure, "send", lambda _, message, __: sent.append(message.ack_id))
        overlay.forward(1, Lookup(2, 0, target=0, query=query, ack_id=WANTS_ACK))
    assert sent == ack_ids


def test_only_the_hop_to_an_overloaded_peer_goes_unacknowledged():
    with network_of("chord", 40, bootstrap="preload") as network:
        overlays = {node: runtime.protocol.overlay for node, runtime in network.engine.nodes.items()}
        routes = (ask(network, network.workload.request(0, overlay.id)) for overlay in overlays.values())
        hops = next(sorted(route.edges, key=lambda edge: edge[2]) for route in routes if len(route.edges) >= 3)
        overlays[0].handlers[Overloaded](hops[0][1], Overloaded(0.05))
        acknowledged = []
        for node, overlay in overlays.items():
            overlay.handlers[Ack] = lambda sender, _, node=node: acknowledged.append((node, sender))
        overlays[0].route(Lookup(99, 0, target=overlays[hops[-1][1]].id, ack_id=WANTS_ACK))
        network.sleep(0.1)
    assert sorted(acknowledged) == sorted((sender, to) for sender, to, _ in hops[1:])
