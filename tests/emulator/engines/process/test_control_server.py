import select
import tempfile
from contextlib import ExitStack, closing
from time import monotonic

import msgspec
import psutil
import pytest

from emulator.engines.process.control_server import ControlServer
from node import control
from node.transport.channel import Channel, connect


class Machine:
    def __init__(self, opened):
        self._opened = opened
        self._epoll = opened.enter_context(select.epoll())
        self._path = opened.enter_context(tempfile.TemporaryDirectory(dir="/tmp")) + "/control"
        self.control_server = opened.enter_context(closing(ControlServer(self._epoll)))
        self.control_server.listen(self._path)
        self.reports = []

    def start(self, node):
        stream, epoll = self._opened.enter_context(connect(self._path)), self._opened.enter_context(select.epoll())
        channel = Channel(stream, msgspec.msgpack.Decoder(control.PlainCommand).decode, epoll)
        channel.send(control.Ready(node))
        self.serve_until(lambda: control.Ready(node) in self.reports)
        return channel

    def serve_until(self, condition):
        deadline = monotonic() + 60
        while not (met := condition()):
            assert monotonic() < deadline
            for descriptor, _ in self._epoll.poll(0.01):
                self.reports += self.control_server.hear(descriptor)
        return met


@pytest.fixture
def machine():
    with ExitStack() as opened:
        yield Machine(opened)


def test_a_node_that_does_not_read_holds_up_nobody_and_later_gets_everything(machine):
    paused, other = machine.start(7), machine.start(3)
    commands = [control.Inspect(serial) for serial in range(20_000)]
    for command in commands:
        machine.control_server.send(7, command)
    machine.control_server.send(3, control.Leave())
    assert machine.serve_until(other.receive) == [control.Leave()]

    heard = []
    machine.serve_until(lambda: heard.extend(paused.receive()) or len(heard) == len(commands))
    assert heard == commands


def test_a_dead_node_is_heard_out_and_its_descriptor_carries_nothing_of_it_to_the_next(machine):
    dead = machine.start(1)
    descriptors = psutil.Process().num_fds()
    dead.send(control.Joined(1))
    dead.stream.close()
    machine.control_server.send(1, control.Leave())
    machine.serve_until(lambda: psutil.Process().num_fds() <= descriptors - 2)
    assert control.Joined(1) in machine.reports

    successor = machine.start(2)
    machine.control_server.send(1, control.Leave())
    machine.control_server.send(2, control.Join(None))
    assert machine.serve_until(successor.receive) == [control.Join(None)]
