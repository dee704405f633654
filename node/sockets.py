"""A node's ZeroMQ sockets: a ROUTER for what comes in, a DEALER for each recent peer, and one to the orchestrator.

Nothing here blocks. The ROUTER never sends, so it cannot drop silently, and it names its connections itself, so a
peer that connects again cannot clash with its old identity. A DEALER whose queue is full says so.
"""

import errno

import zmq

from node.wiring import Wiring

HIGH_WATER_MARK = 10_000
LINGER_MS = 1000
RECONNECT_MS, SLOWEST_RECONNECT_MS = 200, 30_000

# pyzmq's wrappers and enums cost more than the calls do, so the hot path goes round them.
_send, _get = zmq.backend.Socket.send, zmq.backend.Socket.get
_DONTWAIT, _EVENTS, _POLLIN = int(zmq.DONTWAIT), int(zmq.EVENTS), int(zmq.POLLIN)


def has_input(socket: "zmq.Socket[bytes]") -> bool:
    """A socket's descriptor signals only changes, so this must have said no before anyone waits on it."""
    return bool(_get(socket, _EVENTS) & _POLLIN)  # type: ignore[operator]


class Sockets:
    def __init__(self, node: int, wiring: Wiring) -> None:
        self._wiring = wiring
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        # A closed socket keeps its place until it has sent its messages, and a query may go to every node.
        self._context.set(zmq.MAX_SOCKETS, wiring.most_nodes + wiring.most_connections + 256)
        self._context.setsockopt(zmq.LINGER, LINGER_MS)
        self._dealers: dict[int, zmq.Socket[bytes]] = {}
        """The least recently used comes first."""
        self.inbox = self._context.socket(zmq.ROUTER)
        wiring.listen(self.inbox, wiring.address(node))
        self.control = self._context.socket(zmq.DEALER)
        self.control.set(zmq.ROUTING_ID, b"n%d" % node)
        self.control.set(zmq.SNDHWM, 0)
        wiring.connect(self.control, wiring.control)

    def send(self, to: int, frame: bytes) -> bool:
        """False if the message had to be dropped."""
        try:
            _send(self.dealer(to), frame, _DONTWAIT)
        except zmq.ZMQError as error:
            if error.errno not in (errno.EAGAIN, errno.EMFILE):
                raise
            return False
        return True

    def dealer(self, to: int) -> "zmq.Socket[bytes]":
        dealer = self._dealers[to] = self._dealers.pop(to, None) or self._open(to)
        return dealer

    def close(self) -> None:
        """Returns within `LINGER_MS`, sent or not."""
        self._context.destroy()

    def _open(self, to: int) -> "zmq.Socket[bytes]":
        if len(self._dealers) >= self._wiring.most_connections:
            self._dealers.pop(next(iter(self._dealers))).close()
        dealer = self._context.socket(zmq.DEALER)
        dealer.set(zmq.SNDHWM, HIGH_WATER_MARK)
        dealer.set(zmq.RECONNECT_IVL, RECONNECT_MS)
        dealer.set(zmq.RECONNECT_IVL_MAX, SLOWEST_RECONNECT_MS)
        self._wiring.connect(dealer, self._wiring.address(to))
        return dealer
