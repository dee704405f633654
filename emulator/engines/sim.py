"""All nodes in one process and in virtual time, exactly repeatable from the seed."""

import gc
import heapq
import math
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from itertools import count, cycle
from typing import Any

from emulator.engines.base import Engine
from node.control import Ask, Command, Exited, Inspect, Ready, Report
from node.loading import load_protocol
from node.logs import diverted
from node.runtime import NetworkSpec, Runtime
from node.transport.wire import DECODE_ERRORS, Envelope, command_decoder, encode, message_decoder
from node.transport.wiring import LARGEST_MESSAGE_BYTES
from topologies.common.protocol import Profile, Protocol, Timer

WIRE_DELAY_S = 0.0001
"""What a message takes before any link shaping, about as long as between two idle processes."""
SAMPLED_ONE_IN = 97
"""Of the bundled protocols' messages, one in this many is checked against its class. Users' messages all are."""


class SimNode(Runtime):
    """A node as an object, whose timers and messages go into its engine's queues."""

    def __init__(self, engine: "SimEngine", protocol: type[Protocol], profile: Profile, spec: NetworkSpec):
        self._engine = engine
        engine.acting = self
        self.running = True
        self.backlog: list[Timer] | None = None
        """What has fallen due while the node is paused."""
        super().__init__(protocol, profile, spec)

    @property
    def now(self) -> float:
        return self._engine.time_s

    def schedule(self, delay_s: float, callback: Callable[..., object], args: tuple[Any, ...]) -> Timer:
        engine, timer = self._engine, Timer(callback, args)
        heapq.heappush(engine.timers, (engine.time_s + delay_s, next(engine.order), self, timer))
        return timer

    def transmit(self, to: int, envelope: Envelope, frame: bytes) -> None:
        engine = self._engine
        if len(frame) > LARGEST_MESSAGE_BYTES:
            self.counters.dropped += 1
        else:
            engine.wire.append((engine.time_s + WIRE_DELAY_S, to, envelope, frame))

    def arrive_encoded(self, frame: bytes) -> None:
        """As a process takes a message: decoded anew, and only if it fits a class that is handled."""
        try:
            envelope = _decoder(tuple(self.handlers)).decode(frame)
        except DECODE_ERRORS:
            self.reject(frame)
        else:
            self.arrive(envelope, frame)

    def obey_encoded(self, command: Command) -> None:
        """As a process takes a query: only if it fits the method's `query_type`."""
        self.obey(command_decoder(type(self.protocol)).decode(encode(command)))

    def report(self, report: Report) -> None:
        self._engine.reports.append(report)

    def stop(self) -> None:
        self._engine.end(self, "")


class SimEngine(Engine):
    """A discrete-event simulator that runs the nodes' real code."""

    def __init__(self, spec: NetworkSpec) -> None:
        self._spec = spec
        self._protocol = load_protocol(spec.source)
        self.nodes: dict[int, SimNode] = {}
        self.time_s = 0.0
        self.order = count()
        self.timers: list[tuple[float, int, SimNode, Timer]] = []
        self.wire: deque[tuple[float, int, Envelope, bytes]] = deque()
        """Every message takes the same time here, so a queue keeps them in order."""
        self.reports: list[Report] = []
        self.acting: SimNode | None = None
        """The node whose code runs now."""
        self._is_checked = cycle([True] + [False] * (0 if spec.has_users_code else SAMPLED_ONE_IN - 1))
        # At the usual threshold, the collector spends longer walking a large network than we do running it.
        self._gc_thresholds = gc.get_threshold()
        gc.set_threshold(500_000, 50, 50)

    @property
    def now(self) -> float:
        return self.time_s

    def start(self, profile: Profile) -> None:
        try:
            with self._keeping_output():
                self.nodes[profile.node] = SimNode(self, self._protocol, profile, self._spec)
            self.reports.append(Ready(profile.node))
        except (Exception, SystemExit):
            self.reports.append(Exited(profile.node, _failure(), is_error=True))

    def send(self, node: int, command: Command) -> None:
        if found := self.nodes.get(node):
            is_checked = self._spec.has_users_code and isinstance(command, Ask)
            found.schedule(0, found.obey_encoded if is_checked else found.obey, (command,))

    def kill(self, node: int) -> None:
        if found := self.nodes.get(node):
            self._collect_counters(found)
            self.end(found, "was killed")

    def end(self, node: SimNode, cause: str, is_error: bool = False) -> None:
        node.running = False
        self.nodes.pop(node.node, None)
        self.reports.append(Exited(node.node, cause, is_error))

    def pause(self, node: int) -> None:
        found = self.nodes[node]
        self._collect_counters(found)
        found.backlog = []

    def resume(self, node: int) -> None:
        found = self.nodes[node]
        backlog, found.backlog = found.backlog, None
        for timer in backlog or ():
            heapq.heappush(self.timers, (self.time_s, next(self.order), found, timer))

    def poll(self, until_s: float) -> list[Report]:
        if not self.reports:
            with self._running_nodes():
                self._advance(until_s)
        reports, self.reports = self.reports, []
        return reports

    def _advance(self, until_s: float) -> None:
        """Until there is something to report."""
        timers, wire, nodes, reports = self.timers, self.wire, self.nodes, self.reports
        while not reports:
            timer_due_s = timers[0][0] if timers else math.inf
            if wire and wire[0][0] < timer_due_s and wire[0][0] <= until_s:
                self.time_s, to, envelope, frame = wire.popleft()
                if (node := nodes.get(to)) is None:
                    continue
                self.acting = node
                if node.backlog is not None:
                    node.backlog.append(Timer(node.arrive_encoded, (frame,)))
                elif next(self._is_checked):
                    node.arrive_encoded(frame)
                else:
                    node.arrive(envelope, frame)
            elif timer_due_s <= until_s:
                self.time_s, _, node, timer = heapq.heappop(timers)
                if timer.callback is None or not node.running:
                    continue
                if node.backlog is None:
                    self.acting = node
                    timer.callback(*timer.args)
                else:
                    node.backlog.append(timer)
            else:
                self.time_s = max(self.time_s, until_s)
                return

    @contextmanager
    def _running_nodes(self) -> Iterator[None]:
        """An error in a node's code ends that node, as it would end a process. So does `sys.exit`."""
        try:
            with self._keeping_output():
                yield
        except (Exception, SystemExit):
            assert self.acting is not None
            self.end(self.acting, _failure(), is_error=True)

    def _keeping_output(self) -> AbstractContextManager[None]:
        return diverted(self._write) if self._spec.has_users_code else nullcontext()

    def _write(self, text: str) -> None:
        if self.acting is not None:
            self.acting.write(text)

    def _collect_counters(self, node: SimNode) -> None:
        """Unlike a process, a node here can hand in its last counters in no time."""
        self.acting = node
        with self._running_nodes():
            node.obey(Inspect(serial=0))

    def close(self) -> None:
        many = len(self.nodes) > 1000
        self.nodes, self.timers, self.wire, self.acting = {}, [], deque(), None
        gc.set_threshold(*self._gc_thresholds)
        if many:
            gc.collect()  # Nodes are reference cycles, and the next network needs their memory.


_decoder = lru_cache(maxsize=16)(message_decoder)


def _failure() -> str:
    return f"raised an error:\n{traceback.format_exc().strip()}"
