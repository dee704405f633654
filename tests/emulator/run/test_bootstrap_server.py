from random import Random

import pytest

from emulator.run.bootstrap_server import BootstrapServer


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def all_contacts(server, node=99):
    return sorted(iter(lambda: server.contact_for(node), None))


def server_of(nodes, clock):
    server = BootstrapServer(Random(1), clock)
    for node in nodes:
        server.register(node)
    return server


def test_the_first_to_ask_founds_the_network_and_is_named_to_the_second():
    server = server_of([], Clock())
    assert server.contact_for(0) is None
    assert server.contact_for(1) == 0
    server.register(0)
    assert all_contacts(server) == [0]


def test_an_asker_gets_every_other_node_once_and_then_the_list_starts_over():
    server = server_of(range(6), Clock())
    assert all_contacts(server, 2) == all_contacts(server, 2) == [0, 1, 3, 4, 5]


@pytest.mark.parametrize(("crashed_s", "lapses_s"), [(1, 60), (29, 60), (31, 90), (100, 150)])
def test_a_crashed_node_is_named_until_a_minute_after_its_last_renewal_and_one_that_left_is_not(crashed_s, lapses_s):
    clock = Clock()
    server = server_of(range(3), clock)
    clock.now = crashed_s
    server.let_lapse(1)
    server.deregister(2)
    clock.now = lapses_s - 0.1
    assert all_contacts(server) == [0, 1]
    clock.now = lapses_s + 0.1
    assert all_contacts(server) == [0]
