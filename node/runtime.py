"""The part of a node that both engines share: it runs the protocol, obeys commands and does all the counting.

Counting here, and not in the protocols, gives every method the same rules and lets none flatter itself.
"""

from abc import abstractmethod
from collections.abc import Callable
from random import Random

from msgspec import Struct

from node import control
from node.transport.shaping import LinkModel, Shaper
from topologies.common.messages import UPKEEP, Message
from topologies.common.protocol import Host, Profile, Protocol, Result, Settings

Transmit = Callable[[int, Message, int], None]
"""Puts a message on the wire. It takes what `send` does."""


class NetworkSpec(Struct, frozen=True):
    """What is the same for every node of one network."""

    source: str
    """The protocol class, as `loading.load_protocol` takes it."""
    settings: Settings
    links: LinkModel
    seed: int


class Runtime(Host):
    def __init__(self, protocol: type[Protocol], profile: Profile, spec: NetworkSpec, transmit: Transmit) -> None:
        self.node = profile.node
        self._transmit = transmit
        self.counters = control.Counters()
        self.shaper = Shaper(spec.links, profile.node, spec.seed)
        self.rng = Random(f"{spec.seed} node {profile.node}")
        self.protocol = protocol(self, profile, spec.settings)
        self.handlers = self.protocol.handlers

    @abstractmethod
    def report(self, report: control.Report) -> None: ...

    @abstractmethod
    def stop(self) -> None:
        """End this node once its last messages are out."""

    def measure(self, with_memory: bool) -> float | None:
        """Put into the counters what only a process has, such as CPU time, and return the memory in MiB."""
        return None

    def send(self, to: int, message: Message, query: int = UPKEEP) -> None:
        if to == self.node:
            self.after(0, self.handlers[type(message)], to, message)
            return
        counters = self.counters
        if query:
            counters.sent += 1
            counters.by_query[query] = counters.by_query.get(query, 0) + 1
            if query & control.TRACED:
                counters.traced.append((query, to, getattr(message, "hops", None)))
        else:
            counters.upkeep_sent += 1
        self._transmit(to, message, query)

    def arrive(self, sender: int, query: int, message: Message, is_shaped: bool = False) -> None:
        """Take a message off the wire, through the link shaper, and to its handler."""
        if not (self.shaper.is_plain or is_shaped):
            for copy, delay_s in enumerate(self.shaper.delays_s(sender)):
                self.after(delay_s, self.arrive, sender, UPKEEP if copy else query, message, True)
            return
        if query:
            self.counters.received += 1
        else:
            self.counters.upkeep_received += 1
        self.handlers[type(message)](sender, message)

    def report_joined(self) -> None:
        self.report(control.Joined(self.node))

    def report_result(self, query: int, result: Result) -> None:
        self.report(control.Finished(self.node, query, result))

    def ask_for_contact(self) -> None:
        self.report(control.NeedsContact(self.node))

    def obey(self, command: control.Command) -> None:
        match command:
            case control.Ask():
                self.protocol.ask(command.number, command.query)
            case control.Inspect():
                self._report_status(command)
            case control.Join():
                self.protocol.join(command.contact)
            case control.Preload():
                self.protocol.preload(command.state)
            case control.SetLabels():
                self.protocol.set_labels(command.labels)
            case control.Cut():
                self.shaper.cut(command.groups)
            case control.Leave():
                self.protocol.leave()
                self._report_status(control.Inspect(serial=0))
                self.stop()

    def _report_status(self, inspect: control.Inspect) -> None:
        protocol = self.protocol
        links, entries = (protocol.links(), protocol.entries()) if inspect.links else (None, None)
        load = protocol.load() if inspect.load else None
        memory_mib = self.measure(with_memory=inspect.memory)
        counters, self.counters = self.counters, control.Counters()
        self.report(control.Status(self.node, inspect.serial, counters, links, entries, load, memory_mib))
