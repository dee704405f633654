"""Rumours, and telling a slow node from a dead one."""

from statistics import median

import pytest

from tests.support import network_of, run
from topologies.common.failure_detector import FailureDetector
from topologies.common.protocol import Holdup

LONG_INBOX = {"service_ms": 20, "queue": 200}


def test_a_rumour_dies_down_though_newcomers_keep_arriving():
    with network_of("name-id", 8, bootstrap="preload") as network:
        network.sleep(2)
        network.leave(0)
        for node in range(8, 18):
            network.start(network.profile(node))
            network.join(node)
            network.sleep(2)
        watches = {node: runtime.protocol.watch for node, runtime in network.engine.nodes.items()}
        assert watches[1].is_rumoured(0)
        assert watches[9].is_rumoured(0)
        assert not any(watch.rumours() for watch in watches.values())
        assert not watches[17].is_rumoured(0)


@pytest.mark.parametrize(
    ("method", "per_s", "limit"),
    [
        ("ssa", 250, LONG_INBOX),
        ("ssa", 250, {"service_ms": 20, "queue": 20}),
        ("ssa", 250, {"bandwidth_kbps": 20, "queue": 200}),
        ("pier3", 120, LONG_INBOX),
        ("pier3+chord", 120, LONG_INBOX),
        ("pier3+kademlia", 120, LONG_INBOX),
    ],
)
def test_a_burst_of_five_times_what_a_node_can_serve_costs_no_node_and_passes(monkeypatch, method, per_s, limit):
    given_up = []
    monkeypatch.setattr(FailureDetector, "announce", lambda _, peer: given_up.append(peer))
    rows = run(
        nodes=40 if "+" in method else 16,  # so that some links go one way only
        methods=[method],
        bootstrap="preload",
        queries={"count": 1, "concurrency": 1},
        bursts=[
            {"word": "ing", "at_s": 4, "for_s": 10, "queries_per_s": per_s},
            {"word": "ing", "at_s": 0, "for_s": 34, "queries_per_s": 2},
        ],
        churn={"model": "none", "duration_s": 34, "queries_per_s": 0},
        network={"latency_ms": 10} | limit,
    )
    began_s = rows.info.methods[method].phases["churn"].started_s

    def latencies(from_s, to_s):
        queries = rows.rows("queries", phase="churn")
        return [row["ended_s"] - row["issued_s"] for row in queries if from_s <= row["issued_s"] - began_s < to_s]

    assert median(latencies(4, 14)) > 9
    assert median(latencies(29, 34)) < 1.5 * median(latencies(0, 4))
    assert max(latencies(29, 34)) < 1
    assert not given_up
    if limit == LONG_INBOX and "+" not in method:  # Its few feeders hold back before it is full.
        assert sum(row["overflow"] for row in rows.rows("nodes", phase="churn")) == 0
    assert rows.info.verdict == "valid"


def test_a_node_that_dies_while_it_is_overloaded_is_given_up_in_the_end():
    with network_of("name-id", 6, bootstrap="preload") as network:
        network.engine.nodes[0].protocol.watch._on_overload(Holdup(1, True, 1.0))
        network.sleep(0.1)
        network.kill(0)
        network.sleep(17)
        assert network.take_census(links=True).wrong_links
        network.sleep(13)
        assert network.take_census(links=True).is_right


def test_a_node_whose_uplink_fills_again_and_again_still_gives_a_dead_peer_up():
    with network_of("name-id", 3, bootstrap="preload") as network:
        node = network.engine.nodes[0].protocol
        network.kill(2)
        for _ in range(8):
            node.watch._on_overload(Holdup(2, False, 0.05))
            network.sleep(3.3)
        assert node.neighbours == [1]


def test_a_silent_peer_seems_dead_soon_but_is_given_up_only_after_the_failure_timeout():
    with network_of("name-id", 3, bootstrap="preload") as network:
        node = network.engine.nodes[0].protocol
        network.leave(2)
        network.sleep(0.01)
        network.kill(1)
        node.watch.suspect(1)
        seen = []
        for wait_s in 0.7, 0.1, 2.1, 0.2:
            network.sleep(wait_s)
            seen.append((node.watch.seems_dead(1), node.neighbours))
        assert seen == [(False, [1]), (True, [1]), (True, [1]), (False, [])]


def test_a_node_that_has_seen_pings_get_lost_is_slower_to_take_a_peer_for_dead():
    with network_of("name-id", 3, bootstrap="preload") as network:
        watch = network.engine.nodes[0].protocol.watch
        network.leave(2)
        seen = []
        for silence_s in 0.8, 0.8, 2.5:
            network.partition(frozenset({1}))
            watch.suspect(1)
            network.sleep(silence_s)
            seen.append(watch.seems_dead(1))
            network.heal(frozenset({1}))
            assert network.wait(lambda: not watch.suspects, 5)
            watch.announce(99)
        assert seen == [True, False, True]
