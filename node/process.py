"""A node as an OS process: one thread that waits for its sockets and its timers."""

import heapq
import os
import socket
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import count
from time import monotonic, process_time
from typing import Any

from node import control
from node.logs import diverted
from node.runtime import NetworkSpec, Runtime
from node.transport.channel import Channel, connect
from node.transport.sockets import LINGER_MS, Sockets
from node.transport.wire import Envelope, command_decoder, message_decoder
from node.transport.wiring import Wiring
from topologies.common.protocol import Profile, Protocol, Timer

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
        self._sockets = Sockets(profile.node, wiring, self.reject)
        self._control = Channel(connect(wiring.control), command_decoder(protocol).decode, self._sockets.epoll)
        with self._keeping_output(spec):
            super().__init__(protocol, profile, spec)
        self._decode = message_decoder(self.handlers).decode
        self._stay_awake()

    @property
    def now(self) -> float:
        return monotonic()

    def schedule(self, delay_s: float, callback: Callable[..., object], args: tuple[Any, ...]) -> Timer:
        timer = Timer(callback, args)
        heapq.heappush(self._timers, (monotonic() + delay_s, next(self._order), timer))
        return timer

    def transmit(self, to: int, envelope: Envelope, frame: bytes) -> None:
        self._sockets.send(to, frame)

    def report(self, report: control.Report) -> None:
        self._control.send(report)

    def stop(self) -> None:
        raise _Stopped

    def measure(self, with_memory: bool) -> float | None:
        self.counters.dropped, self._sockets.dropped = self._sockets.dropped, 0
        # The process's own clock: the one that psutil reads ticks in 10 ms, which a node may not use in a phase.
        before_s, self._cpu_s = self._cpu_s, process_time()
        self.counters.cpu_s = self._cpu_s - before_s
        return _pss_mib() if with_memory else None

    def run(self) -> None:
        self.report(control.Ready(self.node, os.getpid(), socket.gethostname()))
        timers, read, arrive, on_control = self._timers, self._sockets.read, self.arrive, self._on_control
        with suppress(_Stopped), self._keeping_output(self._spec):
            while True:
                due, _, timer = timers[0]
                if (wait_s := due - monotonic()) <= 0 or timer.callback is None:
                    self._fire_timers()
                    wait_s = max(0.0, timers[0][0] - monotonic())
                read(wait_s, self._decode, arrive, on_control)
        self._control.close(LINGER_MS / 1000)
        self._sockets.close()

    def _keeping_output(self, spec: NetworkSpec) -> AbstractContextManager[None]:
        return diverted(self.write) if spec.has_users_code else nullcontext()

    def _on_control(self) -> None:
        try:
            commands = self._control.receive()
        except EOFError:
            raise _Stopped from None
        for command in commands:
            self.obey(command)

    def _fire_timers(self) -> None:
        """One that is set meanwhile waits for the sockets' turn. Those that were cancelled make no wake-up."""
        timers, now = self._timers, monotonic()
        while timers[0][2].callback is None or timers[0][0] <= now:
            due, _, timer = heapq.heappop(timers)
            if timer.callback is not None:
                self.counters.lag_s = max(self.counters.lag_s, now - due)
                timer.callback(*timer.args)

    def _stay_awake(self) -> None:
        """With this timer there always is a next one, and no wait is too long for the kernel."""
        self.schedule(LONGEST_WAIT_S, self._stay_awake, ())
