"""A node as an OS process: one thread that waits for its sockets and its timers.

On the wire a message is msgpack, `[sender, query, message]`, and is decoded only into the types that the protocol
handles. Anything else is counted and dropped.
"""

import heapq
import operator
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from itertools import count
from time import monotonic, process_time
from typing import Any

import msgspec
import psutil

from node import control
from node.runtime import NetworkSpec, Runtime
from node.sockets import Sockets
from node.wiring import LARGEST_MESSAGE_BYTES, Wiring
from topologies.protocol import Message, Profile, Protocol, Timer

LONGEST_WAIT_S = 3600.0

_encode = msgspec.msgpack.Encoder().encode
_decode_command = msgspec.msgpack.Decoder(control.AnyCommand).decode


class _Stopped(Exception):
    pass


class ProcessNode(Runtime):
    def __init__(self, protocol: type[Protocol], profile: Profile, spec: NetworkSpec, wiring: Wiring) -> None:
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = count()
        self._cpu_s = 0.0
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
        self._sockets.report(_encode(report))

    def stop(self) -> None:
        raise _Stopped

    def measure(self, with_memory: bool) -> float | None:
        # The process's own clock: the one that psutil reads ticks in 10 ms, which a node may not use in a phase.
        before_s, self._cpu_s = self._cpu_s, process_time()
        self.counters.cpu_s = self._cpu_s - before_s
        return psutil.Process().memory_full_info().pss / 2**20 if with_memory else None

    def run(self) -> None:
        self.report(control.Ready(self.node, os.getpid(), socket.gethostname()))
        read, on_frame, on_command = self._sockets.read, self._on_frame, self._on_command
        with suppress(_Stopped):
            while True:
                read(self._fire_timers(), on_frame, on_command)
        self._sockets.close()

    def _on_frame(self, frame: bytes, connection: bytes | None) -> None:
        try:
            sender, query, message = self._decode(frame if len(frame) <= LARGEST_MESSAGE_BYTES else b"")
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            self.counters.rejected += 1
            return
        if connection is not None:
            self._sockets.callers[sender] = connection
        self.arrive(sender, query, message)

    def _on_command(self, frame: bytes) -> None:
        command, protocol = _decode_command(frame), self.protocol
        if isinstance(command, control.Ask):
            command = control.Ask(command.number, msgspec.convert(command.query, protocol.query_type))
        elif isinstance(command, control.Preload):
            command = control.Preload(msgspec.convert(command.state, protocol.preload_type))
        self.obey(command)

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
