from random import Random

import pytest

from emulator.workloads.substring import request_for
from tests.support import network_of
from topologies.common.failure_detector import Ping
from topologies.common.text.query import TextQuery


def upkeep_per_node_and_s(network, duration_s):
    network.take_census()
    before = network.ledger.totals.upkeep_sent
    network.sleep(duration_s)
    network.take_census()
    return (network.ledger.totals.upkeep_sent - before) / len(network.members.running()) / duration_s


@pytest.mark.parametrize(("method", "labels", "calm_rate"), [("ssa", 2, 1), ("ssa", 4, 1), ("name-id", 1, 0.5)])
def test_probing_has_one_budget_however_many_neighbours_and_less_is_spent_while_all_is_calm(method, labels, calm_rate):
    with network_of(method, 40, bootstrap="preload", labels={"per_node": labels}) as network:
        assert upkeep_per_node_and_s(network, 20) == pytest.approx(calm_rate, abs=0.1)
        network.leave(7)
        network.sleep(8)
        assert upkeep_per_node_and_s(network, 15) == pytest.approx(2, abs=0.3)
        network.sleep(30)
        assert upkeep_per_node_and_s(network, 20) == pytest.approx(calm_rate, abs=0.3)


@pytest.mark.parametrize("method", ["ssa", "name-id"])
@pytest.mark.parametrize("seed", range(4))
def test_one_crash_in_a_calm_network_is_repaired_with_no_query_to_reveal_it(method, seed):
    with network_of(method, 60, bootstrap="preload", seed=seed) as network:
        network.sleep(20)
        network.kill(seed)
        network.sleep(25)
        assert network.take_census(links=True).is_right


def query_for(network, duration_s, word=None, per_s=200):
    rng = Random(network.now)
    for _ in range(round(duration_s * per_s)):
        request = network.workload.under_churn(rng, network.members.running())
        network.issue(request_for(TextQuery(word), request.source) if word else request, checked=False)
        network.sleep(1 / per_s)


def record_pings(network):
    senders = []
    for runtime in network.engine.nodes.values():
        handler = runtime.handlers[Ping]
        runtime.handlers[Ping] = lambda sender, ping, handler=handler: (senders.append(sender), handler(sender, ping))
    return senders


def test_nodes_probe_seldom_while_queries_try_their_links_and_as_before_once_they_stop():
    with network_of("ssa", 40, bootstrap="preload", labels={"per_node": 2}) as network:
        query_for(network, 4, per_s=400)
        pings = record_pings(network)
        query_for(network, 16, per_s=400)
        assert 0.5 < len(pings) / 40 < 2  # Eight at rest.
        network.sleep(8)
        assert upkeep_per_node_and_s(network, 20) == pytest.approx(1, abs=0.15)


def test_one_word_asked_again_and_again_is_no_reason_to_probe_less():
    with network_of("ssa", 40, bootstrap="preload", labels={"per_node": 2}) as network:
        pings = record_pings(network)
        query_for(network, 16, "love")
        assert len(pings) / 40 == pytest.approx(8, abs=0.5)


@pytest.mark.parametrize("seed", range(2))
def test_queries_that_stand_in_for_probes_reveal_a_crash_at_once(seed):
    with network_of("ssa", 40, bootstrap="preload", seed=seed, labels={"per_node": 2}) as network:
        query_for(network, 6, per_s=400)
        for runtime in network.engine.nodes.values():
            runtime.protocol.prober._timer.cancel()
        network.kill(seed)
        query_for(network, 2, per_s=400)
        assert any(seed in runtime.protocol.watch.suspects for runtime in network.engine.nodes.values())


def test_bad_news_wakes_a_node_that_would_have_slept_for_periods():
    with network_of("name-id", 40, bootstrap="preload") as network:
        network.sleep(10)
        pings = record_pings(network)
        for runtime in network.engine.nodes.values():
            runtime.protocol.watch.hear((99,))
        network.sleep(1.01)
        assert set(pings) == set(range(40))
