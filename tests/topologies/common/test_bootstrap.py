import pytest

from tests.support import network_of, settle


def requests(network):
    return [row["node"] for row in network.recorder.rows("events", event="new_contact")]


def arrive(network, node):
    began_s = network.now
    network.start(network.profile(node))
    network.join(node)
    assert network.wait(lambda: network.members[node].has_joined, 60)
    return network.now - began_s


def test_a_newcomer_gets_past_dead_contacts_without_waiting_for_any_to_be_given_up():
    with network_of("name-id", 12, bootstrap="preload", network={"latency_ms": 20}) as network:
        for node in range(10):
            network.kill(node)
        assert settle(network)
        took_s = [arrive(network, node) for node in range(12, 16)]
        assert sum(node >= 12 for node in requests(network)) >= 2
        assert max(took_s) < network.plan.scenario.upkeep.failure_timeout_s
        assert settle(network)


def test_a_newcomer_whose_contacts_are_all_dead_founds_the_network_anew():
    with network_of("name-id", 3) as network:
        for node in range(3):
            network.kill(node)
        assert 3 <= arrive(network, 3) < 5
        arrive(network, 4)
        assert network.engine.nodes[4].protocol.neighbours == [3]


def test_a_far_contact_is_not_taken_for_none():
    with network_of("name-id", 1, network={"latency_ms": 600}) as network:
        arrive(network, 1)
        assert network.engine.nodes[1].protocol.neighbours == [0]


@pytest.mark.parametrize("seed", range(3))
def test_an_island_that_has_heard_of_nobody_else_finds_the_rest(seed):
    with network_of("name-id", 16, seed=seed, bootstrap="preload") as network:
        island = frozenset({0, *network.engine.nodes[0].protocol.neighbours[:1]})
        network.partition(island)
        network.sleep(40)
        for runtime in network.engine.nodes.values():
            runtime.protocol._passive_view.due = lambda _: None
        network.heal(island)
        assert not network.take_census(links=True).is_right
        asked_before = len(requests(network))
        assert settle(network)
        assert len(requests(network)) > asked_before


def test_the_server_is_left_alone_until_a_loss_and_then_asked_less_and_less():
    with network_of("name-id", 4) as network:
        network.sleep(200)
        assert not requests(network)
        network.leave(3)
        network.sleep(200)
        early = len(requests(network))
        network.sleep(200)
        assert len(requests(network)) - early < early / 2 <= 9
