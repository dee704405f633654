"""What the orchestrator and a node say to each other. None of it is counted, and none of it helps to route."""

import math
from typing import Any

from msgspec import Struct

from topologies.common.protocol import Load, Result


class Command(Struct, frozen=True, array_like=True, tag=True):
    """What the orchestrator tells a node."""


class Join(Command, frozen=True):
    """Enter the network through this peer, or found it."""

    contact: int | None


class Preload(Command, frozen=True):
    """Start with the links and entries that joining would have given."""

    state: Any


class Leave(Command, frozen=True):
    """Say goodbye, and end."""


class SetLabels(Command, frozen=True):
    """Hold these labels from now on."""

    labels: tuple[str, ...]


class Ask(Command, frozen=True):
    """Issue a query."""

    number: int
    """Above 0, which is upkeep."""
    query: Any


class Cut(Command, frozen=True):
    """For the link shaper, not the protocol: no message passes into or out of any of these groups."""

    groups: list[frozenset[int]]


class Inspect(Command, frozen=True):
    """Asks for a `Status`, in every census."""

    serial: int
    links: bool = False
    """Also report the links and the entries."""
    load: bool = False
    memory: bool = False
    replicas: bool = False
    oldest_query: int = 0
    """The queries before this one are counted in full, so nothing more is put down to them."""


PlainCommand = Join | Leave | SetLabels | Cut | Inspect
"""Those that are the same for every protocol."""

TRACED = 1
"""The bit of a query's number that makes nodes note each message that it causes."""


class Report(Struct, frozen=True, array_like=True, tag=True):
    """What the orchestrator hears from a node, or about one from the process that supervises it."""

    node: int


class Ready(Report, frozen=True):
    """The node has started, and takes commands."""

    pid: int | None = None
    host: str | None = None


class Joined(Report, frozen=True):
    """The protocol says that it has joined."""

    at_s: float | None = None


class Preloaded(Report, frozen=True):
    """A process has obeyed `Preload`, for which the clock has waited."""


class NeedsContact(Report, frozen=True):
    """The protocol asks the bootstrap server for a peer. `Join` is the answer."""


class Finished(Report, frozen=True):
    """A query that this node issued has ended."""

    number: int
    result: Result
    issued_s: float | None = None
    ended_s: float | None = None
    """By the node's own time, so that the way to the orchestrator and back is no part of the latency."""


class Logged(Report, frozen=True):
    """A line that the protocol has printed or logged."""

    line: str


class Malformed(Report, frozen=True):
    """A peer's message did not fit its own class, and was dropped. Sent once for each way of not fitting."""

    complaint: str


class Tally(Struct, array_like=True, gc=False):
    """One node's part in one query."""

    distance: int
    """The fewest messages in a row by which the query has come here from its issuer."""
    messages: int = 0
    """The query messages that it sent."""
    all_messages: int = 0
    all_bytes: int = 0
    received: int = 0
    arrived: int = 0
    """The query messages that it received, or that found its queue full."""


class Sent(Struct, array_like=True, gc=False):
    """A message that a traced query has caused."""

    query: int
    at_s: float
    checksum: int
    to: int
    kind: str
    size: int
    hops: int | None
    is_query_message: bool


class Handled(Struct, array_like=True, gc=False):
    """Such a message has reached its handler."""

    query: int
    at_s: float
    checksum: int


class Usage(Struct, array_like=True, gc=False):
    """What a node of finite capacity has done with it."""

    elapsed_s: float
    uplink_busy_s: float
    service_busy_s: float
    queue_max: int
    overflow: int

    @property
    def was_never_idle(self) -> bool:
        return self.elapsed_s > 0 and math.isclose(max(self.uplink_busy_s, self.service_busy_s), self.elapsed_s)


class Counters(Struct, array_like=True, gc=False):
    """A node's traffic since its previous report. Without `gc`, setting a field takes the interpreter's fast path."""

    sent: int = 0
    received: int = 0
    upkeep_sent: int = 0
    upkeep_received: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    dropped: int = 0
    """Messages that the sockets could not queue."""
    rejected: int = 0
    """Frames that were malformed."""
    turned_away: int = 0
    """Query messages that arrived and found the emulated queue full."""
    cpu_s: float = 0.0
    lag_s: float = 0.0
    """The latest that a timer fired."""
    by_query: dict[int, Tally] = {}
    traced: list[Sent] = []
    traced_handled: list[Handled] = []
    own_counters: dict[str, float] = {}
    own_gauges: dict[str, float] = {}
    usage: Usage | None = None


class Status(Report, frozen=True):
    """The answer to `Inspect`, and a node's last word when it leaves."""

    serial: int
    counters: Counters
    links: Any = None
    entries: Any = None
    replicas: Any = None
    load: Load | None = None
    overlay_id: str | None = None
    memory_mib: float | None = None


class Exited(Report, frozen=True):
    """The node has ended, as its supervisor saw it."""

    cause: str
    """Empty if the node ended as it was told to."""
    is_error: bool = False
    """It failed by itself, so that even a node that was on its way out fails the run."""


AnyReport = Ready | Joined | Preloaded | NeedsContact | Finished | Logged | Malformed | Status | Exited
