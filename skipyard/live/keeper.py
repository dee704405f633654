"""Keeps a live network on a thread of its own, which listens to the nodes while the user thinks.

Only that thread touches the network. Ctrl-C is raised in the caller's thread, so it cannot tear the network's
books: the call is given up at the next point where the network waits, and what it had set going goes on.
Virtual time stands still between calls, so that a script on `sim` always gives the same.
"""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from emulator.config.scenario import Scenario
from emulator.errors import BadInput, RunFailed
from emulator.output.runfolder import Recorder
from emulator.run.network import Network
from emulator.run.plan import Plan
from node import control
from topologies.common.protocol import Links

LISTEN_PERIOD_S = 0.05
NO_CENSUS = -1

Value = TypeVar("Value")


class Setback(RunFailed):
    """The call failed, and the network goes on. Any other `RunFailed` ends it."""


class _GivenUp(Exception):
    """The caller no longer waits for the call under way."""


class _LogKeeper(Recorder):
    """Of all the records, keeps only what the nodes print."""

    def __init__(self, scenario: Scenario, logged: bytearray) -> None:
        super().__init__(scenario)
        self._logged = logged

    def append(self, name: str, data: bytes) -> None:
        self._logged += data


class KeptNetwork(Network):
    """A network that outlives a node's death, and whose waits can be given up."""

    def __init__(self, plan: Plan) -> None:
        self.logged = bytearray()
        super().__init__(plan, plan.methods[0], _LogKeeper(plan.scenario, self.logged))
        self.given_up = threading.Event()
        self._deaths: list[str] = []
        self._links: dict[int, Links] = {}

    def listen(self, until_s: float) -> None:
        if self.given_up.is_set():
            raise _GivenUp
        is_real_time = self.plan.scenario.engine != "sim"
        super().listen(min(until_s, self.now + LISTEN_PERIOD_S) if is_real_time else until_s)
        self.tell_deaths()

    def listen_in(self) -> None:
        """Handle the reports that have come. A death is kept for the next call to tell."""
        super().listen(self.now)

    def tell_deaths(self) -> None:
        if self._deaths:
            deaths, self._deaths = self._deaths, []
            raise Setback("\n".join(deaths))

    def inspect(self, node: int) -> Links:
        """Returns a running node's links, and brings its row in the ledger up to date."""
        self._links.pop(node, None)
        self.engine.send(node, control.Inspect(NO_CENSUS, links=True, load=True, memory=True))
        self.wait(lambda: node in self._links)
        return self._links.pop(node)

    def _on_report(self, report: control.Report) -> None:
        if isinstance(report, control.Malformed):
            self._deaths.append(report.complaint)
        elif isinstance(report, control.Status) and report.serial == NO_CENSUS:
            self._links[report.node] = report.links
        try:
            super()._on_report(report)
        except RunFailed as death:
            self._deaths.append(str(death))


@dataclass
class _Call:
    """Work that a caller has handed to the network's thread."""

    work: Callable[[KeptNetwork], Any]
    outcome: Future[Any] = field(default_factory=Future)
    given_up: threading.Event = field(default_factory=threading.Event)


class Keeper:
    """Owns the thread, and runs calls on it one at a time."""

    def __init__(self, plan: Plan) -> None:
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._current: _Call | None = None
        self._is_closing = False
        self._ended: Future[Exception | None] = Future()
        # A daemon, or a script that forgets to close its network would never exit.
        self._thread = threading.Thread(target=self._keep, args=(plan,), name="skipyard", daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        return self._is_closing or self._ended.done()

    def call(self, work: Callable[[KeptNetwork], Value]) -> Value:
        if self._is_closing:
            raise BadInput("This network is closed. Start another with skipyard.live().")
        call = _Call(work)
        try:
            self._calls.put(call)
            wait([call.outcome, self._ended], return_when=FIRST_COMPLETED)
        finally:
            call.given_up.set()
        if call.outcome.done():
            value: Value = call.outcome.result()
            return value
        failure = self._ended.result()
        raise RunFailed(f"{failure or 'It was closed.'}\nThe network has ended.") from failure

    def close(self) -> None:
        """Every node is gone when this returns."""
        self._is_closing = True
        self._calls.put(None)
        if call := self._current:
            call.given_up.set()
        if threading.current_thread() is not self._thread:  # The garbage collector may call this on any thread.
            self._thread.join()

    def _keep(self, plan: Plan) -> None:
        failure = None
        try:
            with KeptNetwork(plan) as network:
                while not self._is_closing:
                    self._take_turn(network)
        except Exception as error:
            failure = error
        finally:
            self._ended.set_result(failure)

    def _take_turn(self, network: KeptNetwork) -> None:
        is_real_time = network.plan.scenario.engine != "sim"
        try:
            call = self._current = self._calls.get(timeout=LISTEN_PERIOD_S if is_real_time else None)
        except Empty:
            call = None
        if is_real_time:
            network.listen_in()
        if call is None or call.given_up.is_set() or self._is_closing:
            return
        network.given_up = call.given_up
        try:
            network.tell_deaths()
            call.outcome.set_result(call.work(network))
        except BadInput as error:
            call.outcome.set_exception(BadInput(str(error)))  # anew, to leave this thread's frames behind
        except Setback as error:
            call.outcome.set_exception(RunFailed(str(error)))
        except _GivenUp:
            pass
        finally:
            self._current = None
