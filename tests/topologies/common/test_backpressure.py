from tests.support import network_of
from topologies.common.backpressure import FIRST_WINDOW
from topologies.common.failure_detector import Overloaded


def offer(node, count):
    """Returns a list that gains an item for each message that is let through to node 1."""
    sent = []
    for _ in range(count):
        node.hop_acks.backpressure.when_room(1, lambda: sent.append(node.host.now))
    return sent


def test_an_overloaded_peer_gets_a_window_that_doubles_while_it_keeps_up():
    with network_of("name-id", 2) as network:
        node = network.engine.nodes[0].protocol
        assert len(offer(node, 100)) == 100
        node.handlers[Overloaded](1, Overloaded(1.0))
        for times in 1, 2, 4:
            assert len(offer(node, 100)) == times * FIRST_WINDOW
            network.sleep(0.01)


def test_a_surge_is_held_until_there_is_room_and_only_the_rest_is_shed():
    with network_of("name-id", 2) as network:
        runtime = network.engine.nodes[0]
        runtime.handlers[Overloaded](1, Overloaded(0.01))
        sent = offer(runtime.protocol, 200)
        network.sleep(1)
        assert len(sent) == FIRST_WINDOW * (1 + 2 + 4 + 8)
        assert runtime.counters.own_counters == {"messages_shed": 200 - len(sent)}


def test_a_window_whose_mark_was_lost_does_not_outlast_the_overload():
    with network_of("name-id", 2) as network:
        node = network.engine.nodes[0].protocol
        node.handlers[Overloaded](1, Overloaded(1.0))
        network.partition(frozenset({1}))
        assert len(offer(node, 100)) == FIRST_WINDOW
        network.sleep(0.01)
        network.heal(frozenset({1}))
        network.sleep(20)
        assert len(offer(node, 100)) == 100
