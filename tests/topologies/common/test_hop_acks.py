from tests.support import network_of
from topologies.common.failure_detector import Overloaded
from topologies.common.hop_acks import FIRST_WINDOW


def admitted(node, peer):
    return sum(node.hop_acks.admits(peer) for _ in range(100))


def test_an_overloaded_peer_gets_a_window_that_doubles_while_it_keeps_up():
    with network_of("name-id", 2) as network:
        node = network.engine.nodes[0].protocol
        assert admitted(node, 1) == 100
        node.handlers[Overloaded](1, Overloaded())
        for times in 1, 2, 4:
            assert admitted(node, 1) == times * FIRST_WINDOW
            network.sleep(0.01)


def test_a_window_whose_mark_was_lost_does_not_outlast_the_overload():
    with network_of("name-id", 2) as network:
        node = network.engine.nodes[0].protocol
        node.handlers[Overloaded](1, Overloaded())
        network.partition(frozenset({1}))
        assert admitted(node, 1) == FIRST_WINDOW
        network.sleep(0.01)
        network.heal(frozenset({1}))
        network.sleep(20)
        assert admitted(node, 1) == 100
