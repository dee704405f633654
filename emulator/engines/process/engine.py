"""One OS process per node. Overlay traffic goes from peer to peer and never comes here."""

import signal
from abc import abstractmethod
from contextlib import ExitStack
from time import monotonic

from emulator.engines.base import Engine
from emulator.engines.process.cpu_times import cpu_times_s
from emulator.engines.process.fork_server_handle import ForkServerHandle
from emulator.engines.process.pacer import PERIOD_S, Dilation, Pacer, usual_delay_s
from node.clock import Lateness, Pace
from node.control import Command, Report
from node.fork_server import Signal, Start
from node.runtime import NetworkSpec
from node.transport.wiring import Wiring
from topologies.common.protocol import Profile


class ForkServerEngine(Engine):
    """Wherever a node is, the fork server there starts and signals it. The clock runs as long as `poll` is called."""

    def __init__(self, spec: NetworkSpec, dilation: Dilation) -> None:
        self._pacer = Pacer(dilation, usual_delay_s(spec.links), monotonic())
        self._opened = ExitStack()

    @abstractmethod
    def _order(self, node: int, order: Start | Signal) -> None: ...

    @abstractmethod
    def _set_clocks(self, pace: Pace) -> None: ...

    @abstractmethod
    def _hear(self, wait_s: float) -> list[Report]:
        """The next reports, or none after this much wall time."""

    @abstractmethod
    def lateness(self) -> Lateness: ...

    @property
    def now(self) -> float:
        return self._pacer.pace.time_at(monotonic())

    @property
    def dilation(self) -> float:
        return self._pacer.pace.dilation

    def poll(self, until_s: float) -> list[Report]:
        pacer = self._pacer
        while True:
            if (wall_s := monotonic()) >= pacer.pace.wall_s + PERIOD_S or self.now >= pacer.pace.limit_s:
                self._set_clocks(pacer.advance(wall_s, self.lateness(), until_s))
            wait_s = min((until_s - self.now) * self.dilation, pacer.pace.wall_s + PERIOD_S - wall_s)
            if (reports := self._hear(max(0.0, wait_s))) or self.now >= until_s:
                return reports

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

    def __init__(
        self,
        spec: NetworkSpec,
        most_nodes: int,
        most_connections: int,
        dilation: Dilation = "auto",
        is_relay: bool = False,
    ) -> None:
        super().__init__(spec, dilation)
        try:
            self._fork_server = ForkServerHandle()
            self._opened.callback(self._fork_server.close)
            self.wiring = Wiring(self._fork_server.folder, most_nodes, most_connections)
            self._fork_server.configure(spec, self.wiring, is_relay)
        except BaseException:
            self.close()
            raise

    def send(self, node: int, command: Command) -> None:
        self._fork_server.control_server.send(node, (self.now, command))

    def lateness(self) -> Lateness:
        return self._fork_server.clock.lateness()

    def cpu_times_s(self) -> tuple[float, float]:
        return cpu_times_s()

    def _order(self, node: int, order: Start | Signal) -> None:
        self._fork_server.order(order)

    def _set_clocks(self, pace: Pace) -> None:
        self._fork_server.clock.set(pace)

    def _hear(self, wait_s: float) -> list[Report]:
        return self._fork_server.poll(wait_s)
