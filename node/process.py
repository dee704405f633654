"""A node as an OS process: one thread that waits for its sockets and its timers.

On the wire a message is msgpack, `[sender, query, message]`, and is decoded only into the types that the protocol
handles. Anything else is counted and dropped.
"""

import heapq
import operator
import os
import select
import socket
from collections.abc import Callable
from functools import reduce
from itertools import count
from time import monotonic, process_time
from typing import Any

import msgspec
import psutil
import zmq

from node import control
from node.runtime import NetworkSpec, Runtime
from node.sockets import Sockets, has_input
from node.wiring import Wiring
from topologies.protocol import Message, Profile, Protocol, Timer

MOST_MESSAGES_PER_TURN = 256
"""Then the timers and the control channel get theirs."""
LONGEST_WAIT_S = 3600.0

_encode = msgspec.msgpack.Encoder().encode
_decode_command = msgspec.msgpack.Decoder(control.AnyCommand).decode


class ProcessNode(Runtime):
    def __init__(self, protocol: type[Protocol], profile: Profile, spec: NetworkSpec, wiring: Wiring) -> None:
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = count()
        self._cpu_s = 0.0
        self._running = True
        self._check_control = True
        self._sockets = Sockets(profile.node, wiring)
        super().__init__(protocol, profile, spec)
        messages = reduce(operator.or_, self.handlers)
        self._decode = msgspec.msgpack.Decoder(tuple[int, int, messages]).decode  # type: ignore[valid-type]

    @property
    def now(self) -> float:
        return monotonic()

    def after(self, delay_s: float, callback: Callable[..., object], *args: Any) -> Timer:
        timer = Timer(callback, args)
        heapq.heappush(self._timers, (monotonic() + delay_s, next(self._order), timer))
        return timer

    def transmit(self, to: int, message: Message, query: int) -> None:
        if not self._sockets.send(to, _encode((self.node, query, message))):
            self.counters.dropped += 1

    def report(self, report: control.Report) -> None:
        self._sockets.control.send(_encode(report))
        self._check_control = True  # Sending may have used up the signal that a command has come.

    def stop(self) -> None:
        self._running = False

    def measure(self, with_memory: bool) -> float | None:
        # The process's own clock: the one that psutil reads ticks in 10 ms, which a node may not use in a phase.
        before_s, self._cpu_s = self._cpu_s, process_time()
        self.counters.cpu_s = self._cpu_s - before_s
        return psutil.Process().memory_full_info().pss / 2**20 if with_memory else None

    def run(self) -> None:
        self.report(control.Ready(self.node, os.getpid(), socket.gethostname()))
        inbox_fd, control_fd = self._sockets.inbox.fileno(), self._sockets.control.fileno()
        poller = select.poll()
        poller.register(inbox_fd, select.POLLIN)
        poller.register(control_fd, select.POLLIN)
        check_inbox = True
        while self._running:
            if check_inbox:
                check_inbox = self._read_inbox()
            if self._check_control:
                self._read_control()
            wait_s = self._fire_timers() if self._running else 0
            for fd, _ in poller.poll(0 if check_inbox or self._check_control else 1000 * wait_s):
                if fd == inbox_fd:
                    check_inbox = True
                else:
                    self._check_control = True
        self._sockets.close()

    def _read_inbox(self) -> bool:
        """True if there may be more."""
        inbox = self._sockets.inbox
        for _ in range(MOST_MESSAGES_PER_TURN):
            if not has_input(inbox):
                return False
            inbox.recv()  # the connection's name
            try:
                sender, query, message = self._decode(inbox.recv())
            except (msgspec.DecodeError, UnicodeDecodeError):
                self.counters.rejected += 1
                while inbox.get(zmq.RCVMORE):
                    inbox.recv()
            else:
                self.arrive(sender, query, message)
        return True

    def _read_control(self) -> None:
        channel, protocol = self._sockets.control, self.protocol
        while self._running and has_input(channel):
            command = _decode_command(channel.recv())
            if isinstance(command, control.Ask):
                command = control.Ask(command.number, msgspec.convert(command.query, protocol.query_type))
            elif isinstance(command, control.Preload):
                command = control.Preload(msgspec.convert(command.state, protocol.preload_type))
            self.obey(command)
        self._check_control = False

    def _fire_timers(self) -> float:
        """Returns the time until the next. One that is set meanwhile waits for the sockets' turn."""
        timers, now = self._timers, monotonic()
        while timers:
            due, _, timer = timers[0]
            if timer.callback is not None and due > now:
                return min(max(0.0, due - monotonic()), LONGEST_WAIT_S)
            heapq.heappop(timers)
            if timer.callback is not None:
                self.counters.lag_s = max(self.counters.lag_s, now - due)
                timer.callback(*timer.args)
        return LONGEST_WAIT_S
