"""One OS process per node. Overlay traffic goes from peer to peer and never comes here."""

import signal
from abc import abstractmethod
from contextlib import ExitStack
from time import monotonic

from emulator.engines.base import Engine
from emulator.engines.process.fork_server_handle import ForkServerHandle, cpu_times_s
from node.control import Command, Report
from node.fork_server import Signal, Start
from node.runtime import NetworkSpec
from node.transport.wiring import Wiring
from topologies.common.protocol import Profile


class ForkServerEngine(Engine):
    """Wherever a node is, the fork server there starts and signals it."""

    def __init__(self) -> None:
        self._started_at = monotonic()
        self._opened = ExitStack()

    @abstractmethod
    def _order(self, node: int, order: Start | Signal) -> None: ...

    @property
    def now(self) -> float:
        return monotonic() - self._started_at

    def start(self, profile: Profile) -> None:
        self._order(profile.node, Start(profile))

    def kill(self, node: int) -> None:
        self._order(node, Signal(node, signal.SIGKILL))

    def pause(self, node: int) -> None:
        self._order(node, Signal(node, signal.SIGSTOP))

    def resume(self, node: int) -> None:
        self._order(node, Signal(node, signal.SIGCONT))

    def close(self) -> None:
        self._opened.close()


class ProcessEngine(ForkServerEngine):
    """All nodes on this machine."""

    def __init__(self, spec: NetworkSpec, most_nodes: int, most_connections: int, is_relay: bool = False) -> None:
        super().__init__()
        try:
            self._fork_server = ForkServerHandle()
            self._opened.callback(self._fork_server.close)
            self.wiring = Wiring(self._fork_server.folder, most_nodes, most_connections)
            self._fork_server.configure(spec, self.wiring, is_relay)
        except BaseException:
            self.close()
            raise

    def send(self, node: int, command: Command) -> None:
        self._fork_server.control_server.send(node, command)

    def poll(self, until_s: float) -> list[Report]:
        while not (reports := self._fork_server.poll(max(0, until_s - self.now))) and self.now < until_s:
            pass
        return reports

    def cpu_times_s(self) -> tuple[float, float]:
        return cpu_times_s()

    def _order(self, node: int, order: Start | Signal) -> None:
        self._fork_server.order(order)
