"""Typed messages over a Unix stream socket, for control. Neither side ever blocks on it.

It wakes the other side directly. Through ZeroMQ, each message would wake two I/O threads on the way.
"""

import select
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from node.transport.wire import encode

LENGTH_BYTES = 4
CHUNK_BYTES = 1 << 16


class Channel:
    """One end of a stream of messages, each with its length before it."""

    def __init__(self, stream: socket.socket, decode: Callable[[bytearray], Any], epoll: "select.epoll") -> None:
        """Call `receive` whenever `epoll` reports `descriptor`."""
        stream.setblocking(False)
        self.stream = stream
        self.descriptor = stream.fileno()
        self._decode = decode
        self._epoll = epoll
        self._unread = bytearray()
        self._unsent = bytearray()
        epoll.register(self.descriptor, select.EPOLLIN)

    def send(self, message: object) -> None:
        frame = encode(message)
        frame = len(frame).to_bytes(LENGTH_BYTES) + frame
        if self._unsent:
            self._unsent += frame
        elif (written := self._write(frame)) < len(frame):
            self._unsent += frame[written:]
            self._epoll.modify(self.descriptor, select.EPOLLIN | select.EPOLLOUT)

    def receive(self) -> list[Any]:
        """The messages that have come. Raises EOFError once there are none and the other side has gone."""
        if self._unsent:
            del self._unsent[: self._write(self._unsent)]
            if not self._unsent:
                self._epoll.modify(self.descriptor, select.EPOLLIN)
        try:
            chunk = self.stream.recv(CHUNK_BYTES)
        except BlockingIOError:
            return []
        except ConnectionError:
            chunk = b""
        if not chunk:
            raise EOFError
        unread, messages, start = self._unread, [], 0
        unread += chunk
        while (body := start + LENGTH_BYTES) <= len(unread):
            if (end := body + int.from_bytes(unread[start:body])) > len(unread):
                break
            messages.append(self._decode(unread[body:end]))
            start = end
        del unread[:start]
        return messages

    def close(self, linger_s: float = 0) -> None:
        """The other side sees the end even if a forked process holds a copy of this one."""
        self._epoll.unregister(self.descriptor)
        with self.stream, suppress(OSError):
            self.stream.settimeout(linger_s)
            with suppress(OSError):
                self.stream.sendall(self._unsent)
            self.stream.shutdown(socket.SHUT_RDWR)

    def _write(self, data: bytes | bytearray) -> int:
        try:
            return self.stream.send(data)
        except BlockingIOError:
            return 0
        except ConnectionError:
            return len(data)  # `receive` will tell.


def connect(path: str) -> socket.socket:
    stream = socket.socket(socket.AF_UNIX)
    stream.connect(path)
    return stream
