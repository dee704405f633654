"""The part of a node that both engines share: it runs the protocol, obeys commands and does all the counting.

Counting here, and not in the protocols, gives every method the same rules and lets none flatter itself. While a
handler runs, the runtime knows which query brought that about. It puts what the handler sends down to that query, and
what the handler's timers send too, until the orchestrator has closed the query's count.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from random import Random
from typing import Any
from zlib import crc32

from msgspec import Struct

from node import control
from node.control import TRACED, Tally
from node.logs import NodeLog
from node.transport.capacity import Capacity
from node.transport.shaping import LinkModel, Shaper
from node.transport.wire import Envelope, checked, encode, why_malformed, why_unsendable
from topologies.common.messages import UPKEEP, Message
from topologies.common.protocol import Holdup, Host, Profile, Protocol, Result, Settings, Timer
from topologies.method_names import MethodName

MAX_OWN_MEASURES = 100


class NetworkSpec(Struct, frozen=True, dict=True):
    """What is the same for every node of one network."""

    source: str
    """The protocol class, as `loading.load_protocol` takes it."""
    settings: Settings
    links: LinkModel
    seed: int

    @cached_property
    def has_users_code(self) -> bool:
        """Then every message and report is checked against its class, and what is printed is kept."""
        name = MethodName.parse(self.source)
        return bool(name.files or set(name.packages) - {"topologies"})


class Runtime(Host):
    """One node's `Host`. An engine adds the clock, the wire and the way to the orchestrator."""

    def __init__(self, protocol: type[Protocol], profile: Profile, spec: NetworkSpec) -> None:
        self.node = profile.node
        self.counters = control.Counters()
        self.shaper = Shaper(spec.links, profile.node, spec.seed)
        self.rng = Random(f"{spec.seed} node {profile.node}")
        self.log = NodeLog(lambda line: self.report(control.Logged(self.node, line))) if spec.has_users_code else None
        self._spec = spec
        self._capacity = Capacity(spec.links, self.now, spec.settings) if spec.links.has_capacity else None
        self._cause = UPKEEP
        self._oldest_query = 1
        self._distances: dict[int, int] = {}
        """Of the queries that are still being counted, as of the last report."""
        self._issued_s: dict[int, float] = {}
        self._complaints: tuple[str, ...] = ()
        self._has_said_its_last = False
        self.protocol = protocol(self, profile, spec.settings)
        self.handlers = self.protocol.handlers

    # What an engine adds

    @abstractmethod
    def schedule(self, delay_s: float, callback: Callable[..., object], args: tuple[Any, ...]) -> Timer:
        """Call back after this much emulated time."""

    @abstractmethod
    def transmit(self, to: int, envelope: Envelope, frame: bytes) -> None:
        """Put a message on the wire. `frame` is `envelope`, encoded."""

    @abstractmethod
    def report(self, report: control.Report) -> None:
        """Tell the orchestrator."""

    @abstractmethod
    def stop(self) -> None:
        """End this node once its last messages are out."""

    def measure(self, with_memory: bool) -> float | None:
        """Put into the counters what only a process has, such as CPU time, and return the memory in MiB."""
        return None

    # What the protocol calls

    def send(self, to: int, message: Message, query: int = UPKEEP) -> None:
        if to == self.node:
            self.schedule(0, self._on_behalf_of, (query or self._cause, self.handlers[type(message)], (to, message)))
            return
        counters, tally = self.counters, None
        if cause := query or self._cause:
            # A query that never came here is taken to be right at hand, so that no chain seems longer than it was.
            tally = counters.by_query.get(cause) or self._new_tally(cause, 0)
            envelope = self.node, query or ~cause, tally.distance + 1, message
        else:
            envelope = self.node, UPKEEP, 0, message
        try:
            frame = encode(envelope)
        except (TypeError, OverflowError, ValueError):
            raise TypeError(why_unsendable(message)) from None
        if cause & TRACED:
            self._note_sent(cause, to, message, frame, bool(query))
        if self._capacity is None:
            self.transmit(to, envelope, frame)
        elif not self._send_in_turn(self._capacity, to, envelope, frame):
            return
        size = len(frame)
        counters.bytes_sent += size
        if tally is not None:
            tally.all_messages += 1
            tally.all_bytes += size
            if query:
                tally.messages += 1
                counters.sent += 1
                return
        counters.upkeep_sent += 1

    def after(self, delay_s: float, callback: Callable[..., object], *args: Any) -> Timer:
        delay_s = delay_s if delay_s > 0 else 0.0  # A deadline that has passed must not turn the clock back.
        if self._cause:
            return self.schedule(delay_s, self._on_behalf_of, (self._cause, callback, args))
        return self.schedule(delay_s, callback, args)

    def after_as_upkeep(self, delay_s: float, callback: Callable[..., object], *args: Any) -> Timer:
        return self.schedule(delay_s, callback, args)

    def when_overloaded(self, callback: Callable[[Holdup], None]) -> None:
        if self._capacity is not None:
            self._capacity.on_overload.append(lambda holdup: self.schedule(0, callback, (holdup,)))

    def report_joined(self) -> None:
        self.report(control.Joined(self.node, self.now))

    def report_result(self, query: int, result: Result) -> None:
        result = checked(result) if self._spec.has_users_code else result
        self.report(control.Finished(self.node, query, result, self._issued_s.pop(query, None), self.now))

    def ask_for_contact(self) -> None:
        self.report(control.NeedsContact(self.node))

    def count(self, name: str, by: float = 1) -> None:
        own = self.counters.own_counters
        _set_measure(own, name, own.get(name, 0) + by)

    def gauge(self, name: str, value: float) -> None:
        _set_measure(self.counters.own_gauges, name, value)

    # What the engine calls

    def arrive(self, envelope: Envelope, frame: bytes, age_s: float = 0.0) -> None:
        """Take a message off the wire. It has been under way for `age_s`, which counts towards its link's delay."""
        take = self._handle if self._capacity is None else self._handle_in_turn
        if self.shaper.is_plain:
            take(envelope, frame)
            return
        sender, cause, distance, message = envelope
        for delay_s in self.shaper.delays_s(sender):
            self.schedule(delay_s - age_s, take, (envelope, frame))
            if cause > 0:  # A copy that the link has made is no query message.
                envelope = sender, ~cause, distance, message

    def write(self, text: str) -> None:
        """Keep what the protocol has printed or logged."""
        if self.log is not None:
            self.log.write(text)

    def reject(self, frame: bytes) -> None:
        """Count a frame that could not be decoded, and say why if it was a message of ours."""
        self.counters.rejected += 1
        if (complaint := why_malformed(frame, self.handlers)) and complaint not in self._complaints:
            self._complaints += (complaint,)
            self.report(control.Malformed(self.node, complaint))

    def obey(self, command: control.Command) -> None:
        match command:
            case control.Ask():
                self._issued_s[command.number] = self.now
                self.counters.by_query[command.number] = Tally(distance=0)
                self._on_behalf_of(command.number, self.protocol.ask, (command.number, command.query))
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
                self.schedule(self._spec.settings.timeout_s, self._depart, ())
                self.protocol.prepare_to_leave(self._depart)

    # The way of a message

    def _send_in_turn(self, capacity: Capacity, to: int, envelope: Envelope, frame: bytes) -> bool:
        """False if the uplink's queue is full."""
        delay_s = capacity.sending_s(self.now, to, len(frame))
        if delay_s:
            self.schedule(delay_s, self.transmit, (to, envelope, frame))
        elif delay_s is not None:
            self.transmit(to, envelope, frame)
        return delay_s is not None

    def _handle_in_turn(self, envelope: Envelope, frame: bytes) -> None:
        assert self._capacity is not None
        delay_s = self._capacity.serving_s(self.now, envelope[0])
        if delay_s is None:
            _, query, distance, _ = envelope
            if query > 0:
                self.counters.turned_away += 1
                (self.counters.by_query.get(query) or self._new_tally(query, distance)).arrived += 1
        elif delay_s:
            self.schedule(delay_s, self._handle, (envelope, frame))
        else:
            self._handle(envelope, frame)

    def _handle(self, envelope: Envelope, frame: bytes) -> None:
        if self._has_said_its_last:
            return
        sender, cause, distance, message = envelope
        counters = self.counters
        counters.bytes_received += len(frame)
        if cause > 0:
            counters.received += 1
        else:
            counters.upkeep_received += 1
            cause = cause and ~cause
        if cause < self._oldest_query:
            self.handlers[type(message)](sender, message)
            return
        tally = counters.by_query.get(cause) or self._new_tally(cause, distance)
        tally.received += 1
        tally.arrived += envelope[1] > 0
        if distance < tally.distance:
            tally.distance = distance
        if cause & TRACED:
            counters.traced_handled.append(control.Handled(cause, self.now, crc32(frame)))
        self._cause = cause
        self.handlers[type(message)](sender, message)
        self._cause = UPKEEP

    def _on_behalf_of(self, cause: int, callback: Callable[..., object], args: tuple[Any, ...]) -> None:
        self._cause = cause if cause >= self._oldest_query else UPKEEP
        callback(*args)
        self._cause = UPKEEP

    def _new_tally(self, query: int, distance: int) -> Tally:
        tally = self.counters.by_query[query] = Tally(self._distances.get(query, distance))
        return tally

    def _note_sent(self, query: int, to: int, message: Message, frame: bytes, is_query_message: bool) -> None:
        kind, hops = type(message).__name__, getattr(message, "hops", None)
        hops = int(hops) if hasattr(hops, "__index__") and hops is not None else None
        sent = control.Sent(query, self.now, crc32(frame), to, kind, len(frame), hops, is_query_message)
        self.counters.traced.append(sent)

    # Reporting and ending

    def _depart(self) -> None:
        if self._has_said_its_last:
            return
        self.protocol.leave()
        self._report_status(control.Inspect(serial=0))
        self._has_said_its_last = True
        if self._capacity is not None and (backlog_s := self._capacity.uplink.backlog_s(self.now)):
            self.schedule(backlog_s + 1e-6, self.stop, ())
        else:
            self.stop()

    def _report_status(self, inspect: control.Inspect) -> None:
        # Through the class, where a user's attribute of the same name cannot hide them.
        protocol, kind = self.protocol, type(self.protocol)
        links, entries = (protocol.links(), protocol.entries()) if inspect.links else (None, None)
        replicas = kind.replica_entries(protocol) if inspect.replicas else None
        load, overlay_id = (protocol.load(), kind.overlay_id(protocol)) if inspect.load else (None, None)
        memory_mib = self.measure(with_memory=inspect.memory)
        counters, self.counters = self.counters, control.Counters()
        if self._capacity is not None:
            counters.usage = self._capacity.take_usage(self.now)
        oldest = self._oldest_query = max(self._oldest_query, inspect.oldest_query)
        if self._distances or counters.by_query:
            distances = self._distances | {query: tally.distance for query, tally in counters.by_query.items()}
            self._distances = {query: distance for query, distance in distances.items() if query >= oldest}
        if self.log is not None:
            self.log.flush()
        status = control.Status(
            self.node, inspect.serial, counters, links, entries, replicas, load, overlay_id, memory_mib
        )
        self.report(checked(status) if self._spec.has_users_code else status)


def _set_measure(measures: dict[str, float], name: str, value: float) -> None:
    if not (isinstance(name, str) and name and math.isfinite(value)):
        raise ValueError(f"A counter or gauge needs a name and a finite number, not {name!r} and {value!r}.")
    if name not in measures and len(measures) >= MAX_OWN_MEASURES:
        raise ValueError(f"A method may have {MAX_OWN_MEASURES} counters and as many gauges. {name!r} is one too many.")
    measures[name] = float(value)
