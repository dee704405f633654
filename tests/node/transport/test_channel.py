import select
import socket
from time import monotonic

import msgspec
import pytest

from node.transport.channel import Channel
from node.transport.wire import encode


@pytest.fixture
def ends():
    with select.epoll() as epoll:
        streams = socket.socketpair()
        yield epoll, *(Channel(stream, msgspec.msgpack.decode, epoll) for stream in streams)
        for stream in streams:
            stream.close()


def gather(epoll, sender, receiver, count):
    """Attend to each end only when the epoll says so, as a node does."""
    heard, deadline = [], monotonic() + 60
    while len(heard) < count:
        assert monotonic() < deadline
        for descriptor, _ in epoll.poll(1):
            heard += (sender if descriptor == sender.descriptor else receiver).receive()
    return heard


@pytest.mark.parametrize("messages", [list(range(50_000)), ["before", b"x" * 5_000_000, "after"]], ids=["many", "huge"])
def test_more_than_the_kernel_holds_arrives_whole_and_in_order_and_then_nobody_is_woken(ends, messages):
    epoll, sender, receiver = ends
    for message in messages:
        sender.send(message)
    assert gather(epoll, sender, receiver, len(messages)) == messages
    assert not epoll.poll(0)


def test_a_message_may_come_a_byte_at_a_time(ends):
    _, sender, receiver = ends
    body = encode("hello")
    *first, last = len(body).to_bytes(4) + body
    for byte in first:
        sender.stream.send(bytes([byte]))
        assert receiver.receive() == []
    sender.stream.send(bytes([last]))
    assert receiver.receive() == ["hello"]


def test_last_words_come_before_the_end_even_if_they_crossed_a_message_that_was_never_read(ends):
    _, leaver, other = ends
    other.send("unread")
    leaver.send("goodbye")
    leaver.close()
    other.send("too late")
    assert other.receive() == ["goodbye"]
    with pytest.raises(EOFError):
        other.receive()


def test_closing_does_not_wait_for_a_reader_that_has_stopped(ends):
    epoll, sender, receiver = ends
    sender.send(b"x" * 5_000_000)
    sender.close(linger_s=0.01)
    with pytest.raises(EOFError):
        gather(epoll, sender, receiver, 1)
