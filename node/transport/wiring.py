"""Where each node listens. An address follows from the node's number, as a host name would, and is never reused."""

import zmq
from msgspec import Struct

from node.transport.tcp import Tcp

LARGEST_MESSAGE_BYTES = 16 * 2**20
"""Between peers. A larger one is counted and dropped."""
BACKLOG = 4096
"""Everybody may connect at once. A full backlog would cost each of them a reconnect interval."""


class Wiring(Struct, frozen=True):
    """What a node needs to know to open its sockets."""

    folder: str
    """Private to this network on this machine."""
    most_nodes: int
    most_connections: int
    """How many DEALER sockets a node keeps open."""
    tcp: Tcp | None = None
    """On a cluster. Without it, the peers' sockets too are files in `folder`."""

    @property
    def control(self) -> str:
        return f"{self.folder}/control"

    def address(self, node: int) -> str:
        return self.tcp.address(node) if self.tcp else f"ipc://{self.folder}/{node}"

    def listen(self, socket: zmq.backend.Socket, address: str) -> None:
        socket.set(zmq.BACKLOG, BACKLOG)
        if self.tcp:
            self.tcp.keys.listen(socket, address)
        else:
            socket.bind(address)

    def connect(self, socket: zmq.backend.Socket, address: str) -> None:
        if self.tcp:
            self.tcp.keys.connect(socket, address)
        else:
            socket.connect(address)
