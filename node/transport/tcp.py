"""TCP between machines: a table of addresses, and CURVE with one key pair that only a network's members have.

The socket that listens takes CURVE's client role and the one that connects its server role. A CURVE server admits
whoever knows its public key, unless a ZAP handler says no, but a CURVE client talks only to a holder of the secret
key. So this way round a listener admits members alone, and no node needs a handler.
"""

from typing import Self

import zmq
from msgspec import Struct

LARGEST_FRAME_BYTES = 64 * 2**20
"""ZeroMQ closes a connection that announces more, before it allocates anything."""
NOWHERE = "inproc://nowhere"


class Keys(Struct, frozen=True):
    """One network's CURVE key pair, which never shows in a log."""

    public: bytes
    secret: bytes

    @classmethod
    def make(cls) -> Self:
        return cls(*zmq.curve_keypair())

    def __repr__(self) -> str:
        return "Keys(hidden)"

    def __rich_repr__(self) -> list[tuple[str, object]]:
        return []

    def listen(self, socket: zmq.backend.Socket, address: str) -> None:
        socket.set(zmq.CURVE_SERVERKEY, self.public)
        socket.set(zmq.CURVE_PUBLICKEY, self.public)
        self._secure(socket, address)
        socket.bind(address)

    def connect(self, socket: zmq.backend.Socket, address: str) -> None:
        socket.set(zmq.CURVE_SERVER, 1)
        self._secure(socket, address)
        socket.connect(address)

    def _secure(self, socket: zmq.backend.Socket, address: str) -> None:
        socket.set(zmq.CURVE_SECRETKEY, self.secret)
        socket.set(zmq.MAXMSGSIZE, LARGEST_FRAME_BYTES)
        socket.set(zmq.IPV6, "[" in address)


class Tcp(Struct, frozen=True):
    """How the nodes of a cluster reach each other."""

    keys: Keys
    addresses: list[str]
    """By node."""

    def address(self, node: int) -> str:
        """A number that no node has must not lead to somebody else's port."""
        return self.addresses[node] if 0 <= node < len(self.addresses) else NOWHERE


def endpoint(ip: str, port: int) -> str:
    return f"tcp://[{ip}]:{port}" if ":" in ip else f"tcp://{ip}:{port}"
