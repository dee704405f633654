"""Each test here is a trap that ZeroMQ sets for its users."""

import resource
import tempfile
from time import monotonic

import pytest

from node.transport import sockets as module
from node.transport.sockets import Sockets
from node.transport.wire import encode, message_decoder
from node.transport.wiring import Wiring
from topologies.common.messages import UPKEEP, Message


class Numbered(Message, frozen=True):
    number: int


class Peer:
    def __init__(self, node, wiring):
        self.node, self.sockets, self.heard = node, Sockets(node, wiring), []
        self._decode = message_decoder([Numbered]).decode

    def send(self, to, number=0):
        dropped = self.sockets.dropped
        self.sockets.send(to, encode((self.node, UPKEEP, 0, Numbered(number))))
        return self.sockets.dropped == dropped

    def read(self):
        self.sockets.read(0.001, self._decode, self._hear, None)

    def _hear(self, envelope, frame):
        sender, *_, message = envelope
        self.heard.append((sender, message.number))


@pytest.fixture
def peer(monkeypatch):
    monkeypatch.setattr(module, "LINGER_MS", 20)
    peers = []
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:

        def make(node, most_nodes=10, most_connections=10):
            peers.append(Peer(node, Wiring(folder, most_nodes, most_connections)))
            return peers[-1]

        yield make
        for made in peers:
            made.sockets.close()


def read_until(condition, *peers):
    deadline = monotonic() + 60
    while not condition():
        assert monotonic() < deadline
        for peer in peers:
            peer.read()


def test_an_answer_uses_the_callers_connection(peer):
    one, two = peer(1), peer(2)
    one.send(2)
    read_until(lambda: two.heard, two)
    two.send(1)
    read_until(lambda: one.heard, one)
    assert not two.sockets._dealers


def test_nothing_is_lost_when_the_pool_closes_a_connection_that_the_peer_still_uses(peer):
    one, two, three = peer(1, most_connections=1), peer(2), peer(3)
    for number in range(50):
        one.send(2, number)
        read_until(lambda n=number: len(two.heard) > n, one, two, three)
        one.send(3, number)  # retires the connection to 2,
        two.send(1, number)  # which has not read the goodbye yet
    read_until(lambda: len(one.heard) == len(three.heard) == 50 and not one.sockets._closing, one, two, three)
    assert sorted(one.heard) == [(2, number) for number in range(50)]


def test_a_peer_that_restarts_under_its_old_number_is_heard_and_answered(peer):
    one, two = peer(1), peer(2)
    two.send(1)
    read_until(lambda: one.heard, one)
    reborn = peer(2)
    reborn.send(1, 1)
    read_until(lambda: len(one.heard) == 2, one)
    one.send(2, 2)
    read_until(lambda: reborn.heard, reborn)
    assert reborn.heard == [(1, 2)]


def test_a_caller_whose_connection_has_gone_is_called_back(peer):
    one, two = peer(1), peer(2)
    one.sockets._callers[2] = b"no such connection"
    assert one.send(2, 7)
    read_until(lambda: two.heard, two)
    assert (two.heard, one.sockets._callers) == ([(1, 7)], {})


@pytest.mark.parametrize("through_router", [False, True])
def test_a_full_queue_neither_blocks_nor_drops_silently(peer, monkeypatch, through_router):
    monkeypatch.setattr(module, "HIGH_WATER_MARK", 10)
    one, two = peer(1), peer(2)
    if through_router:
        two.send(1)
        read_until(lambda: one.heard, one)
    queued = [number for number in range(30_000) if one.send(2, number)]
    assert 0 < len(queued) < 30_000
    read_until(lambda: len(two.heard) == len(queued), one, two)
    assert [number for _, number in two.heard] == queued


def test_more_than_1023_sockets_and_closing_with_their_messages_unsent(peer):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 4096)), hard))
    one = peer(0, most_nodes=1100, most_connections=1100)
    assert all(one.send(absent) for absent in range(1, 1100))
