"""One OS process per node. Overlay traffic goes from peer to peer and never comes here."""

import math
import signal
from abc import abstractmethod
from contextlib import ExitStack
from time import monotonic

from emulator.engines.base import Engine
from emulator.engines.chores import Chores
from emulator.engines.pacer import PERIOD_S, Dilation, Pacer, usual_delay_s
from emulator.engines.process.cpu_times import cpu_times_s
from emulator.engines.process.fork_server_handle import ForkServerHandle
from node.clock import Lateness, Pace
from node.control import Ask, Command, Inspect, Join, Preload, Report
from node.fork_server import Signal, Start
from node.runtime import NetworkSpec
from node.transport.wiring import Wiring
from topologies.common.protocol import Profile

FOUNDING_MESSAGES = 100
"""A first guess at how many are under way at once as a network begins. A large one has one for each founder."""


class ForkServerEngine(Engine):
    """Wherever a node is, the fork server there starts and signals it. The clock runs as long as `poll` is called."""

    def __init__(self, spec: NetworkSpec, dilation: Dilation, is_local: bool = True) -> None:
        self._pacer = Pacer(dilation, usual_delay_s(spec.links), monotonic(), is_local)
        self._opened = ExitStack()
        self._chores = Chores()
        self._paced_chore_s = math.inf
        self._paused: set[int] = set()
        self._founders = 0
        self._has_begun = False
        """Until a node is told to enter the network, there is nothing that the clock should wait for."""
        self._volley = 0
        """The queries that have been issued since the last `poll`."""

    @abstractmethod
    def _order(self, node: int, order: Start | Signal) -> None: ...

    @abstractmethod
    def _pass(self, node: int, stamped: tuple[float, Command]) -> None: ...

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
        pacer, self._volley = self._pacer, 0
        while True:
            if monotonic() >= pacer.pace.wall_s + PERIOD_S or self._chores.since_s != self._paced_chore_s:
                self._set_pace(until_s)
            wait_s = min((until_s - self.now) * self.dilation, pacer.pace.wall_s + PERIOD_S - monotonic())
            reports = self._hear(max(0.0, wait_s))
            self._chores.hear(reports)
            if reports or self.now >= until_s:
                return reports

    def send(self, node: int, command: Command) -> None:
        if isinstance(command, Ask):
            self._volley += 1
            self._make_time_for(self._volley)
        elif isinstance(command, Inspect | Preload) and node not in self._paused:
            self._chores.begin(node, self.now)
        if not self._has_begun and isinstance(command, Join | Preload):
            self._has_begun = True
            self._make_time_for(max(FOUNDING_MESSAGES, self._founders))
        self._pass(node, (self.now, command))

    def start(self, profile: Profile) -> None:
        if self._has_begun:
            self._chores.begin(profile.node, self.now)
        else:
            self._founders += 1
        self._order(profile.node, Start(profile))

    def kill(self, node: int) -> None:
        self._chores.end(node)
        self._order(node, Signal(node, signal.SIGKILL))

    def pause(self, node: int) -> None:
        self._paused.add(node)
        self._chores.end(node)
        self._order(node, Signal(node, signal.SIGSTOP))

    def resume(self, node: int) -> None:
        self._paused.discard(node)
        self._order(node, Signal(node, signal.SIGCONT))

    def close(self) -> None:
        self._opened.close()

    def _make_time_for(self, messages: int) -> None:
        if (needed := self._pacer.dilation_for(messages)) > self.dilation:
            self._set_pace(self.now, at_least=needed)

    def _set_pace(self, next_step_s: float, at_least: float = 1.0) -> None:
        chore_s = self._paced_chore_s = self._chores.since_s
        self._set_clocks(self._pacer.advance(monotonic(), self.lateness(), next_step_s, chore_s, at_least))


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

    def lateness(self) -> Lateness:
        return self._fork_server.clock.lateness()

    def cpu_times_s(self) -> tuple[float, float]:
        return cpu_times_s()

    def _order(self, node: int, order: Start | Signal) -> None:
        self._fork_server.order(order)

    def _pass(self, node: int, stamped: tuple[float, Command]) -> None:
        self._fork_server.control_server.send(node, stamped)

    def _set_clocks(self, pace: Pace) -> None:
        self._fork_server.clock.set(pace)

    def _hear(self, wait_s: float) -> list[Report]:
        return self._fork_server.poll(wait_s)
