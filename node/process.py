"""A node as an OS process: one thread that waits for its sockets and its timers.

Where links take time, a handler's `now` is the time at which it was due, as on `sim`, and a message carries the time
at which it was sent. So what the sockets and the scheduler take is absorbed by the link's delay, and does not add up
along a route. A node's time never goes back: a message that comes after the node has moved past its due time *slips*.

Where links take no time, there is nothing to absorb it. Messages are handled as they come, and `now` is the clock's.
"""

import heapq
import os
import select
import signal
import socket
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from itertools import count
from time import process_time
from typing import Any

from msgspec.msgpack import Decoder

from node import control
from node.clock import SharedClock, takes_time
from node.logs import diverted
from node.runtime import NetworkSpec, Runtime
from node.transport.channel import Channel, connect
from node.transport.sockets import LINGER_MS, LONGEST_WAIT_S, Sockets
from node.transport.wire import Envelope, command_decoder, message_decoder
from node.transport.wiring import Wiring
from topologies.common.protocol import Profile, Protocol, Timer

STAMP_BYTES = 8
"""The time of sending, in nanoseconds, follows the frame and is not counted as part of it."""
MAX_LAG_IN_ACK_TIMEOUTS = 0.5
"""A node that is further behind the clock skips ahead, or its timeouts would expire before anybody could answer."""


@cache
def stamped_command_decoder(protocol: type[Protocol]) -> Decoder[tuple[float, control.Command]]:
    """Each command comes with the time at which it was given."""
    return Decoder(tuple[float, command_decoder(protocol).type])  # type: ignore


def pss_mib(process: str = "/proc/self") -> float | None:
    """Read by hand, as psutil's reading would itself add a quarter of a MiB to every node."""
    for name in "smaps_rollup", "smaps":  # Old kernels and some sandboxes lack the first, or both.
        with suppress(OSError), open(f"{process}/{name}", "rb", buffering=0) as file:
            if parts := file.read().split(b"\nPss:")[1:]:
                return sum(int(part.split(maxsplit=1)[0]) for part in parts) / 1024
    return None


class _Stopped(Exception):
    """Ends the node's loop."""


class ProcessNode(Runtime):
    """The runtime on real sockets and the shared clock."""

    def __init__(
        self, protocol: type[Protocol], profile: Profile, spec: NetworkSpec, wiring: Wiring, clock: SharedClock
    ) -> None:
        self._clock = clock
        self._now = self._resumed_s = clock.read()
        self._is_timed = takes_time(spec.links)
        self._max_lag_s = MAX_LAG_IN_ACK_TIMEOUTS * spec.settings.ack_timeout_s
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = count()
        self._arrivals = 0
        self._command_handler = self._obey
        """Bound once, so that a timer can be told for a command's."""
        self._cpu_s = 0.0
        self._sockets = Sockets(profile.node, wiring, self._reject_stamped if self._is_timed else self.reject)
        self._control = Channel(connect(wiring.control), stamped_command_decoder(protocol).decode, self._sockets.epoll)
        with self._keeping_output(spec):
            super().__init__(protocol, profile, spec)
        self._decode = message_decoder(self.handlers).decode
        self._stay_awake()

    @property
    def now(self) -> float:
        if not self._is_timed:
            self._now = max(self._now, self._clock.read())
        return self._now

    def schedule(self, delay_s: float, callback: Callable[..., object], args: tuple[Any, ...]) -> Timer:
        timer = Timer(callback, args)
        heapq.heappush(self._timers, (self.now + delay_s, next(self._order), timer))
        return timer

    def transmit(self, to: int, envelope: Envelope, frame: bytes) -> None:
        self._sockets.send(to, frame + int(self._now * 1e9).to_bytes(STAMP_BYTES) if self._is_timed else frame)

    def report(self, report: control.Report) -> None:
        self._control.send(report)

    def stop(self) -> None:
        raise _Stopped

    def measure(self, with_memory: bool) -> float | None:
        self.counters.dropped, self._sockets.dropped = self._sockets.dropped, 0
        # The process's own clock: the one that psutil reads ticks in 10 ms, which a node may not use in a phase.
        before_s, self._cpu_s = self._cpu_s, process_time()
        self.counters.cpu_s = self._cpu_s - before_s
        return pss_mib() if with_memory else None

    def run(self) -> None:
        signal.signal(signal.SIGCONT, self._on_resumed)
        self.report(control.Ready(self.node, os.getpid(), socket.gethostname()))
        timers, read, wait_s_for, on_control = self._timers, self._sockets.read, self._clock.wait_s, self._on_control
        decode, arrive = (self._decode_stamped, self._arrive_stamped) if self._is_timed else (self._decode, self.arrive)
        with suppress(_Stopped), self._keeping_output(self._spec):
            while True:
                due_s, _, timer = timers[0]
                if timer.callback is None or (wait_s := wait_s_for(due_s)) == 0:
                    self._fire_timers()
                    wait_s = wait_s_for(timers[0][0])
                if wait_s is None:
                    self._await_clock(lambda: read(LONGEST_WAIT_S, decode, arrive, on_control))
                else:
                    read(wait_s, decode, arrive, on_control)
        self._control.close(LINGER_MS / 1000)
        self._sockets.close()

    def _keeping_output(self, spec: NetworkSpec) -> AbstractContextManager[None]:
        return diverted(self.write) if spec.has_users_code else nullcontext()

    # Messages and commands

    def _decode_stamped(self, stamped: bytes) -> Envelope:
        return self._decode(stamped[:-STAMP_BYTES])

    def _reject_stamped(self, stamped: bytes) -> None:
        self.reject(stamped[:-STAMP_BYTES])

    def _arrive_stamped(self, envelope: Envelope, stamped: bytes) -> None:
        frame, age_s = stamped[:-STAMP_BYTES], self._now - int.from_bytes(stamped[-STAMP_BYTES:]) / 1e9
        self._arrivals += 1
        if self.shaper.is_plain:  # Only the nodes' capacity takes time.
            self.schedule(-age_s, self.arrive, (envelope, frame))
        else:
            self.arrive(envelope, frame, age_s)

    def _on_control(self) -> None:
        try:
            commands = self._control.receive()
        except EOFError:
            raise _Stopped from None
        for given_s, command in commands:
            if self._is_timed:
                self.schedule(max(0.0, given_s - self._now), self._command_handler, (command,))
            else:
                self._obey(command)

    def _obey(self, command: control.Command) -> None:
        self.obey(command)
        if isinstance(command, control.Preload):
            self.report(control.Preloaded(self.node))

    # Time

    def _fire_timers(self) -> None:
        """One that is set meanwhile waits for the sockets' turn. Those that were cancelled make no wake-up."""
        timers, clock_s, first_new = self._timers, self._clock.read(), next(self._order)
        events, lag_s, slip_s = 0, 0.0, 0.0
        while timers[0][2].callback is None or (timers[0][0] <= clock_s and timers[0][1] < first_new):
            due_s, _, timer = heapq.heappop(timers)
            if timer.callback is None:
                continue
            self._now = max(self._now, due_s, clock_s - self._max_lag_s, self._resumed_s)
            if due_s >= self._resumed_s and timer.callback is not self._command_handler:
                events += 1
                lag_s += clock_s - due_s
                slip_s += self._now - due_s
                self.counters.lag_s = max(self.counters.lag_s, clock_s - due_s)
            timer.callback(*timer.args)
        if events:
            self._clock.add(self.node, events, lag_s, self._arrivals, slip_s if self._is_timed else 0.0)
            self._arrivals = 0

    def _await_clock(self, read: Callable[[], None]) -> None:
        """Attend to the sockets until the clock has reached a timer, or runs again."""
        epoll, clock = self._sockets.epoll, self._clock
        epoll.register(clock.bell, select.EPOLLIN | select.EPOLLET)
        while clock.wait_s(self._timers[0][0]) is None:
            read()
        epoll.unregister(clock.bell)

    def _on_resumed(self, *_: object) -> None:
        """What fell due in a pause happens now, and is not the machine's lateness."""
        self._resumed_s = self._clock.read()

    def _stay_awake(self) -> None:
        """With this timer there always is a next one."""
        self.schedule(LONGEST_WAIT_S, self._stay_awake, ())
