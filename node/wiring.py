"""Where each node listens. An address follows from the node's number, as a host name would, and is never reused."""

import zmq
from msgspec import Struct


class Wiring(Struct, frozen=True):
    folder: str
    """Private to this network on this machine."""
    most_nodes: int
    most_connections: int
    """How many DEALER sockets a node keeps open."""

    @property
    def control(self) -> str:
        return f"ipc://{self.folder}/control"

    def address(self, node: int) -> str:
        return f"ipc://{self.folder}/{node}"

    def listen(self, socket: "zmq.Socket[bytes]", address: str) -> None:
        # Everybody may connect at once. A full backlog would cost each of them a reconnect interval.
        socket.set(zmq.BACKLOG, 4096)
        socket.bind(address)

    def connect(self, socket: "zmq.Socket[bytes]", address: str) -> None:
        socket.connect(address)
