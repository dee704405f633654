"""One OS process per node. Overlay traffic goes from peer to peer and never comes here."""

import math
import signal
from abc import abstractmethod
from contextlib import ExitStack
from time import monotonic

import msgspec
import zmq

from emulator.engines.base import Engine
from emulator.engines.nursery_handle import NurseryHandle, cpu_times_s
from node.control import AnyReport, Command, Report
from node.nursery import Signal, Start
from node.runtime import NetworkSpec
from node.sockets import has_input
from node.wire import encode
from node.wiring import Wiring
from topologies.protocol import Profile

MOST_REPORTS_PER_POLL = 64

_send, _MORE_TO_COME = zmq.backend.Socket.send, int(zmq.SNDMORE)  # pyzmq's wrapper costs more than the call.
decode_report = msgspec.msgpack.Decoder(AnyReport).decode


class NurseryEngine(Engine):
    """Wherever the processes are, commands go straight to the node, and starts and signals to its nursery."""

    def __init__(self) -> None:
        self._started_at = monotonic()
        self._opened = ExitStack()
        self._context = zmq.Context()
        self._opened.callback(self._context.destroy, linger=0)
        self._control = self._context.socket(zmq.ROUTER)
        # Without a high-water mark the ROUTER neither drops nor blocks. The queries in flight bound it.
        self._control.set(zmq.SNDHWM, 0)
        self._poller = zmq.Poller()
        self._poller.register(self._control, zmq.POLLIN)

    @abstractmethod
    def _order(self, node: int, order: Start | Signal) -> None: ...

    @property
    def now(self) -> float:
        return monotonic() - self._started_at

    def start(self, profile: Profile) -> None:
        self._order(profile.node, Start(profile))

    def send(self, node: int, command: Command) -> None:
        # To a node that has died this goes nowhere, and the nursery reports the death.
        frame = encode(command)
        _send(self._control, b"n%d" % node, _MORE_TO_COME)
        _send(self._control, frame)

    def kill(self, node: int) -> None:
        self._order(node, Signal(node, signal.SIGKILL))

    def pause(self, node: int) -> None:
        self._order(node, Signal(node, signal.SIGSTOP))

    def resume(self, node: int) -> None:
        self._order(node, Signal(node, signal.SIGCONT))

    def close(self) -> None:
        self._opened.close()

    def _wait(self, until_s: float) -> dict[object, int]:
        return dict(self._poller.poll(math.ceil(1000 * max(0, until_s - self.now))))


class ProcessEngine(NurseryEngine):
    """All nodes on this machine."""

    def __init__(self, spec: NetworkSpec, most_nodes: int, most_connections: int, is_relay: bool = False) -> None:
        super().__init__()
        try:
            self._nursery = NurseryHandle()
            self._opened.callback(self._nursery.close)
            wiring = self.wiring = Wiring(self._nursery.folder, most_nodes, most_connections)
            wiring.listen(self._control, wiring.control)
            self._nursery.configure(spec, wiring, is_relay)
        except BaseException:
            self.close()
            raise

    def poll(self, until_s: float) -> list[Report]:
        nursery, reports = self._nursery, list[Report]()
        while True:
            nursery.register(self._poller)
            ready = self._wait(until_s)
            while len(reports) < MOST_REPORTS_PER_POLL and has_input(self._control):
                self._control.recv()
                reports.append(decode_report(self._control.recv()))
            if nursery.fileno() in ready:
                reports += nursery.exits()
            if reports or self.now >= until_s:
                return reports

    def cpu_times_s(self) -> tuple[float, float]:
        return cpu_times_s()

    def _order(self, node: int, order: Start | Signal) -> None:
        self._nursery.order(order)
