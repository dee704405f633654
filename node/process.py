"""A node as an OS process: one thread that waits for its sockets and its timers."""

import heapq
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from time import monotonic, process_time
from typing import Any

import msgspec

from node import control
from node.runtime import NetworkSpec, Runtime
from node.sockets import Sockets
from node.wire import command_decoder, encode, message_decoder
from node.wiring import LARGEST_MESSAGE_BYTES, Wiring
from topologies.protocol import Message, Profile, Protocol, Timer

LONGEST_WAIT_S = 3600.0


def _pss_mib() -> float:
    """Read by hand, as psutil's reading would itself add a quarter of a MiB to every node."""
    with open("/proc/self/smaps_rollup", "rb", buffering=0) as summary:
        return int(summary.read().partition(b"\nPss:")[2].split()[0]) / 1024


class _Stopped(Exception):
    pass


class ProcessNode(Runtime):
    def __init__(self, protocol: type[Protocol], profile: Profile, spec: NetworkSpec, wiring: Wiring) -> None:
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = count()
        self._cpu_s = 0.0
        self._sockets = Sockets(profile.node, wiring)
        super().__init__(protocol, profile, spec)
        self._decode = message_decoder(self.handlers)
        self._decode_command = command_decoder(protocol)

    @property
    def now(self) -> float:
        return monotonic()

    def after(self, delay_s: float, callback: Callable[..., object], *args: Any) -> Timer:
        timer = Timer(callback, args)
        heapq.heappush(self._timers, (monotonic() + delay_s, next(self._order), timer))
        return timer

    def transmit(self, to: int, message: Message, query: int) -> None:
        if not self._sockets.send(to, encode((self.node, query, message))):
            self.counters.dropped += 1

    def report(self, report: control.Report) -> None:
        self._sockets.report(encode(report))

    def stop(self) -> None:
        raise _Stopped

    def measure(self, with_memory: bool) -> float | None:
        # The process's own clock: the one that psutil reads ticks in 10 ms, which a node may not use in a phase.
        before_s, self._cpu_s = self._cpu_s, process_time()
        self.counters.cpu_s = self._cpu_s - before_s
        return _pss_mib() if with_memory else None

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
        self.obey(self._decode_command(frame))

    def _fire_timers(self) -> float:
        """Returns the time until the next. One that is set meanwhile waits for the sockets' turn."""
        timers = self._timers
        began = now = monotonic()
        while timers:
            due, _, timer = timers[0]
            if timer.callback is None:
                heapq.heappop(timers)
            elif due > began:
                return min(due - now, LONGEST_WAIT_S) if due > now else 0.0
            else:
                heapq.heappop(timers)
                self.counters.lag_s = max(self.counters.lag_s, began - due)
                timer.callback(*timer.args)
                now = monotonic()
        return LONGEST_WAIT_S
