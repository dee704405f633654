"""Typed messages over a stream socket, between the orchestrator and a nursery. Neither side ever blocks on it."""

import socket
from typing import Any

import msgspec


class Channel:
    def __init__(self, stream: socket.socket, incoming: Any) -> None:
        stream.setblocking(False)
        self.stream = stream
        self._decode = msgspec.msgpack.Decoder(incoming).decode
        self._unread = bytearray()
        self.unsent = bytearray()

    def send(self, message: object) -> None:
        frame = msgspec.msgpack.encode(message)
        self.unsent += len(frame).to_bytes(4) + frame
        self.flush()

    def flush(self) -> None:
        try:
            while self.unsent:
                del self.unsent[: self.stream.send(self.unsent)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self.unsent.clear()  # `receive` will tell.

    def receive(self) -> list[Any]:
        """The messages that have come. Raises EOFError once there are none and the other side has gone."""
        try:
            chunk = self.stream.recv(1 << 16)
        except BlockingIOError:
            return []
        except ConnectionError:
            chunk = b""
        if not chunk:
            raise EOFError
        self._unread += chunk
        messages = []
        while len(self._unread) >= (end := 4 + int.from_bytes(self._unread[:4])):
            messages.append(self._decode(self._unread[4:end]))
            del self._unread[:end]
        return messages
