"""One OS process per node on this machine. Overlay traffic goes from peer to peer and never comes here."""

import math
import os
import signal
from contextlib import ExitStack
from time import monotonic

import msgspec
import psutil
import zmq

from emulator.engines.base import Engine
from emulator.engines.nursery_handle import NurseryHandle
from node.control import AnyReport, Command, Report
from node.nursery import Signal, Start
from node.runtime import NetworkSpec
from node.sockets import has_input
from node.wiring import Wiring
from topologies.protocol import Profile

MOST_REPORTS_PER_POLL = 64

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(AnyReport).decode


class ProcessEngine(Engine):
    def __init__(self, spec: NetworkSpec, most_nodes: int, most_connections: int, is_relay: bool = False) -> None:
        self._started_at = monotonic()
        with ExitStack() as opened:
            self._nursery = NurseryHandle()
            opened.callback(self._nursery.close)
            context = zmq.Context()
            opened.callback(context.destroy, linger=0)
            wiring = Wiring(self._nursery.folder, most_nodes, most_connections)
            self._control = context.socket(zmq.ROUTER)
            # Without a high-water mark the ROUTER neither drops nor blocks. The queries in flight bound it.
            self._control.set(zmq.SNDHWM, 0)
            wiring.listen(self._control, wiring.control)
            self._nursery.configure(spec, wiring, is_relay)
            self._poller = zmq.Poller()
            self._poller.register(self._control, zmq.POLLIN)
            self._opened = opened.pop_all()

    @property
    def now(self) -> float:
        return monotonic() - self._started_at

    def start(self, profile: Profile) -> None:
        self._nursery.order(Start(profile))

    def send(self, node: int, command: Command) -> None:
        # To a node that has died this goes nowhere, and the nursery reports the death.
        frame = _encode(command)
        self._control.send(b"n%d" % node, zmq.SNDMORE)
        self._control.send(frame)

    def kill(self, node: int) -> None:
        self._nursery.order(Signal(node, signal.SIGKILL))

    def pause(self, node: int) -> None:
        self._nursery.order(Signal(node, signal.SIGSTOP))

    def resume(self, node: int) -> None:
        self._nursery.order(Signal(node, signal.SIGCONT))

    def poll(self, until_s: float) -> list[Report]:
        nursery, reports = self._nursery, list[Report]()
        while True:
            self._poller.register(nursery.fileno(), zmq.POLLIN | (zmq.POLLOUT * nursery.has_unsent_orders))
            ready = dict(self._poller.poll(math.ceil(1000 * max(0, until_s - self.now))))
            while len(reports) < MOST_REPORTS_PER_POLL and has_input(self._control):
                self._control.recv()
                reports.append(_decode(self._control.recv()))
            if nursery.fileno() in ready:
                reports += nursery.exits()
            if reports or self.now >= until_s:
                return reports

    def close(self) -> None:
        self._opened.close()

    def cpu_times_s(self) -> tuple[float, float]:
        allowed = os.sched_getaffinity(0)
        cores = [times for core, times in enumerate(psutil.cpu_times(percpu=True)) if core in allowed]
        total_s = sum(sum(times) - times.guest - times.guest_nice for times in cores)
        return total_s - sum(times.idle + times.iowait for times in cores), total_s
