"""A node's ZeroMQ sockets: a ROUTER for what comes in, and DEALERs to recent peers.

- Two peers share one connection, as connections are most of a node's memory: whoever speaks first opens a DEALER,
  and the other answers through its ROUTER.
- The DEALERs are bounded. The least recently used says goodbye and is read until the peer has echoed that, so
  nothing that the peer sent meanwhile is lost.
- Nothing blocks and nothing is dropped silently: the ROUTER is mandatory, and what cannot be queued is counted.
- The ROUTER names its connections itself, so a peer that connects again cannot clash with its old identity.
"""

import errno
import select
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

import zmq
from zmq.backend import Socket, zmq_poll

from node.transport.wire import DECODE_ERRORS, Envelope
from node.transport.wiring import LARGEST_MESSAGE_BYTES, Wiring

HIGH_WATER_MARK = 10_000
LINGER_MS = 1000
RECONNECT_MS, SLOWEST_RECONNECT_MS = 200, 30_000
GOODBYE_BYTES = 4
"""A goodbye is its sender's number. Every message is longer."""
GOODBYE_WAIT_S = 30.0
MAX_ROUNDS_PER_TURN = 256
"""Then the timers get their turn."""
SHORTEST_COARSE_WAIT_S = 0.005
"""An epoll rounds a wait up to whole milliseconds. A shorter one than this is worth a call to `select`."""
SELECT_DESCRIPTORS = 1024
LONGEST_WAIT_S = 3600.0
"""The kernel refuses some longer ones."""

# These are the bare sockets and plain numbers: pyzmq's wrappers and enums cost more than the calls do.
_DONTWAIT, _MORE_TO_COME = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_POLLIN = int(zmq.POLLIN)
_ZERO_COPY_RECV = 10
"""A draft option, which a build may lack. Turning it off saves a quarter of a MiB a node."""

Decode = Callable[[bytes], Envelope]
OnMessage = Callable[[Envelope, bytes], None]


def has_input(socket: Socket) -> bool:
    return bool(zmq_poll([(socket, _POLLIN)], 0))


class Sockets:
    """All of one node's connections to its peers, and the epoll on which it waits."""

    def __init__(self, node: int, wiring: Wiring, on_malformed: Callable[[bytes], None] = lambda _: None) -> None:
        self.dropped = 0
        self._on_malformed = on_malformed
        self._node = node
        self._wiring = wiring
        self._goodbye = node.to_bytes(GOODBYE_BYTES)
        self._context = zmq.backend.Context(1)
        # A socket keeps its place while it closes, and a query may go to every node.
        self._context.set(zmq.MAX_SOCKETS, 2 * wiring.most_nodes + 256)
        with suppress(zmq.ZMQError):
            self._context.set(_ZERO_COPY_RECV, 0)
        self.epoll = select.epoll()
        self._can_select = self.epoll.fileno() < SELECT_DESCRIPTORS
        self._by_descriptor: dict[int, tuple[Socket, int]] = {}
        """Each socket as `zmq_poll` would list it."""
        self._used: dict[Socket, int] = {}
        """A descriptor signals only changes, and any use may take the signal. So these need a look before a wait."""
        self._dealers: dict[int, Socket] = {}
        """The least recently used comes first."""
        self._closing: dict[Socket, float] = {}
        self._callers: dict[int, bytes] = {}
        """The ROUTER's name for the connection of each peer that has opened one."""
        self.router = self._new(zmq.ROUTER)
        self.router.set(zmq.ROUTER_MANDATORY, 1)
        wiring.listen(self.router, wiring.address(node))

    def send(self, to: int, frame: bytes) -> None:
        if len(frame) > LARGEST_MESSAGE_BYTES:
            self.dropped += 1
            return
        dealers = self._dealers
        try:
            if to in dealers:
                socket = dealers[to] = dealers.pop(to)
            elif to in self._callers:
                socket = self.router
                socket.send(self._callers[to], _MORE_TO_COME)
            else:
                socket = self.open(to)
            socket.send(frame, _DONTWAIT)
        except zmq.ZMQError as error:
            self._send_failed(to, frame, error)
        else:
            self._used[socket] = _POLLIN

    def open(self, to: int) -> Socket:
        if len(self._dealers) >= self._wiring.most_connections:
            self._retire(self._dealers.pop(next(iter(self._dealers))))
        dealer = self._dealers[to] = self._new(zmq.DEALER)
        dealer.set(zmq.RECONNECT_IVL, RECONNECT_MS)
        dealer.set(zmq.RECONNECT_IVL_MAX, SLOWEST_RECONNECT_MS)
        self._wiring.connect(dealer, self._wiring.address(to))
        return dealer

    def read(self, wait_s: float, decode: Decode, on_message: OnMessage, on_other: Callable[[], None]) -> None:
        """Wait for input, and hand it over. `on_other` is for whatever else the caller has put into `epoll`."""
        used, router = self._used, self.router
        ready = zmq_poll([*used.items()], 0) if used else []
        used.clear()
        if ready:
            wait_s = 0
        elif 0 < wait_s < SHORTEST_COARSE_WAIT_S and self._can_select:
            select.select([self.epoll], [], [], wait_s)
            wait_s = 0
        for descriptor, _ in self.epoll.poll(wait_s if wait_s < LONGEST_WAIT_S else LONGEST_WAIT_S, 16):
            if descriptor in self._by_descriptor:
                ready.append(self._by_descriptor[descriptor])
            else:
                on_other()
        rounds = 0
        while ready:
            for socket, _ in ready:
                try:
                    frame = socket.recv(_DONTWAIT)
                except zmq.ZMQError as error:
                    # The signal was about the connection, or a handler has just closed this socket.
                    if error.errno not in (errno.EAGAIN, errno.ENOTSOCK):
                        raise
                    continue
                used[socket] = _POLLIN
                name = None
                if socket is router:
                    name, frame = frame, self._only_part() if self._wiring.tcp else router.recv()
                if len(frame) == GOODBYE_BYTES:
                    self._on_goodbye(socket, name, frame)
                    continue
                try:
                    envelope = decode(frame if len(frame) <= LARGEST_MESSAGE_BYTES else b"")
                except DECODE_ERRORS:
                    self._on_malformed(frame)
                    continue
                if name is not None:
                    self._callers[envelope[0]] = name
                on_message(envelope, frame)
            if (rounds := rounds + 1) == MAX_ROUNDS_PER_TURN:
                return
            ready = zmq_poll([*used.items()], 0)
            used.clear()

    def close(self) -> None:
        """Returns within `LINGER_MS`, sent or not."""
        for socket, _ in self._by_descriptor.values():
            socket.close()
        self._context.term()

    def _send_failed(self, to: int, frame: bytes, error: zmq.ZMQError) -> None:
        self._used[self._dealers.get(to, self.router)] = _POLLIN
        if error.errno == errno.EHOSTUNREACH:  # The peer has closed its connection.
            del self._callers[to]
            self.send(to, frame)
        elif error.errno in (errno.EAGAIN, errno.EMFILE):
            self.dropped += 1
        else:
            raise error

    def _only_part(self) -> bytes:
        """No node sends several parts, and only on TCP could anything else reach us."""
        frame = self.router.recv()
        while self.router.get(zmq.RCVMORE):
            self.router.recv()
            frame = b""
        return frame

    def _on_goodbye(self, socket: Socket, name: bytes | None, goodbye: bytes) -> None:
        if name is None:  # The echo of our own.
            if socket in self._closing:
                self._close(socket)
            return
        if self._callers.get(caller := int.from_bytes(goodbye)) == name:
            del self._callers[caller]
        with suppress(zmq.ZMQError):
            self.router.send(name, _MORE_TO_COME)
            self.router.send(goodbye, _DONTWAIT)

    def _retire(self, dealer: Socket) -> None:
        now = monotonic()
        while self._closing and (oldest := next(iter(self._closing.items())))[1] < now:
            self._close(oldest[0])  # Its peer is dead or stopped.
        self._closing[dealer] = now + GOODBYE_WAIT_S
        self._used[dealer] = _POLLIN
        with suppress(zmq.Again):
            dealer.send(self._goodbye, _DONTWAIT)

    def _new(self, kind: int) -> Socket:
        socket = Socket(self._context, kind)
        socket.set(zmq.LINGER, LINGER_MS)
        socket.set(zmq.SNDHWM, HIGH_WATER_MARK)
        descriptor: int = socket.get(zmq.FD)  # type: ignore[assignment]
        self._by_descriptor[descriptor] = socket, _POLLIN
        self.epoll.register(descriptor, select.EPOLLIN)
        self._used[socket] = _POLLIN
        return socket

    def _close(self, dealer: Socket) -> None:
        descriptor: int = dealer.get(zmq.FD)  # type: ignore[assignment]
        self.epoll.unregister(descriptor)
        del self._by_descriptor[descriptor], self._closing[dealer]
        self._used.pop(dealer, None)
        dealer.close()
