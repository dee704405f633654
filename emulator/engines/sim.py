"""All nodes in one process and in virtual time, exactly repeatable from the seed."""

import gc
import heapq
import traceback
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import Any

from emulator.engines.base import Engine
from node.control import Command, Exited, Inspect, Ready, Report
from node.loading import load_protocol
from node.runtime import NetworkSpec, Runtime
from topologies.common.messages import Message
from topologies.common.protocol import Profile, Protocol, Timer

WIRE_DELAY_S = 0.0001
"""What a message takes before any link shaping, about as long as between two idle processes."""


class SimNode(Runtime):
    def __init__(self, engine: "SimEngine", protocol: type[Protocol], profile: Profile, spec: NetworkSpec):
        self._engine = engine
        self.running = True
        self.backlog: list[Timer] | None = None
        """What has fallen due while the node is paused."""
        super().__init__(protocol, profile, spec, self._put_on_wire)

    @property
    def now(self) -> float:
        return self._engine.time_s

    def after(self, delay_s: float, callback: Callable[..., object], *args: Any) -> Timer:
        engine, timer = self._engine, Timer(callback, args)
        heapq.heappush(engine.timers, (engine.time_s + delay_s, next(engine.order), self, timer))
        return timer

    def _put_on_wire(self, to: int, message: Message, query: int) -> None:
        engine = self._engine
        engine.wire.append((engine.time_s + WIRE_DELAY_S, to, self.node, query, message))

    def report(self, report: Report) -> None:
        self._engine.reports.append(report)

    def stop(self) -> None:
        self._engine.end(self, "")


class SimEngine(Engine):
    def __init__(self, spec: NetworkSpec) -> None:
        self._spec = spec
        self._protocol = load_protocol(spec.source)
        self.nodes: dict[int, SimNode] = {}
        self.time_s = 0.0
        self.order = count()
        self.timers: list[tuple[float, int, SimNode, Timer]] = []
        self.wire: deque[tuple[float, int, int, int, Message]] = deque()
        """Every message takes the same time here, so a queue keeps them in order."""
        self.reports: list[Report] = []
        # At the usual threshold, the collector spends longer walking a large network than we do running it.
        self._gc_thresholds = gc.get_threshold()
        gc.set_threshold(500_000, 50, 50)

    @property
    def now(self) -> float:
        return self.time_s

    def start(self, profile: Profile) -> None:
        try:
            self.nodes[profile.node] = SimNode(self, self._protocol, profile, self._spec)
            self.reports.append(Ready(profile.node))
        except Exception:
            self.reports.append(Exited(profile.node, _failure(), is_error=True))

    def send(self, node: int, command: Command) -> None:
        if found := self.nodes.get(node):
            found.after(0, found.obey, command)

    def kill(self, node: int) -> None:
        if found := self.nodes.get(node):
            found.obey(Inspect(serial=0))  # Unlike a process, it can hand in its last counters in no time.
            self.end(found, "was killed")

    def end(self, node: SimNode, cause: str, is_error: bool = False) -> None:
        node.running = False
        del self.nodes[node.node]
        self.reports.append(Exited(node.node, cause, is_error))

    def pause(self, node: int) -> None:
        self.nodes[node].obey(Inspect(serial=0))
        self.nodes[node].backlog = []

    def resume(self, node: int) -> None:
        found = self.nodes[node]
        backlog, found.backlog = found.backlog, None
        for timer in backlog or ():
            heapq.heappush(self.timers, (self.time_s, next(self.order), found, timer))

    def poll(self, until_s: float) -> list[Report]:
        timers, wire, nodes, reports = self.timers, self.wire, self.nodes, self.reports
        node: SimNode | None = None
        try:
            while not reports:
                timer_due_s = timers[0][0] if timers else float("inf")
                if wire and wire[0][0] < timer_due_s and wire[0][0] <= until_s:
                    self.time_s, to, sender, query, message = wire.popleft()
                    if (node := nodes.get(to)) is None:
                        continue
                    if node.backlog is None:
                        node.arrive(sender, query, message)
                    else:
                        node.backlog.append(Timer(node.arrive, (sender, query, message)))
                elif timer_due_s <= until_s:
                    self.time_s, _, node, timer = heapq.heappop(timers)
                    if timer.callback is None or not node.running:
                        continue
                    if node.backlog is None:
                        timer.callback(*timer.args)
                    else:
                        node.backlog.append(timer)
                else:
                    self.time_s = max(self.time_s, until_s)
                    break
        except Exception:
            assert node is not None
            self.end(node, _failure(), is_error=True)
        self.reports = []
        return reports

    def close(self) -> None:
        many = len(self.nodes) > 1000
        self.nodes, self.timers, self.wire = {}, [], deque()
        gc.set_threshold(*self._gc_thresholds)
        if many:
            gc.collect()  # Nodes are reference cycles, and the next network needs their memory.


def _failure() -> str:
    return f"raised an error:\n{traceback.format_exc().strip()}"
