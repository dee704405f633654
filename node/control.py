"""What the orchestrator and a node say to each other. None of it is counted, and none of it helps to route."""

from typing import Any

from msgspec import Struct

from topologies.common.protocol import Load, Result


class Command(Struct, frozen=True, array_like=True, tag=True):
    """From the orchestrator."""


class Join(Command, frozen=True):
    contact: int | None


class Preload(Command, frozen=True):
    state: Any


class Leave(Command, frozen=True):
    pass


class SetLabels(Command, frozen=True):
    labels: tuple[str, ...]


class Ask(Command, frozen=True):
    number: int
    """Above 0, which is upkeep."""
    query: Any


class Cut(Command, frozen=True):
    """For the link shaper, not the protocol: no message passes into or out of any of these groups."""

    groups: list[frozenset[int]]


class Inspect(Command, frozen=True):
    serial: int
    links: bool = False
    """Also report the links and the entries."""
    load: bool = False
    memory: bool = False


PlainCommand = Join | Leave | SetLabels | Cut | Inspect
"""Those that are the same for every protocol."""

TRACED = 1
"""The bit of a query's number that makes nodes note where they sent it."""


class Report(Struct, frozen=True, array_like=True, tag=True):
    """From a node, or about one from the process that supervises it."""

    node: int


class Ready(Report, frozen=True):
    pid: int | None = None
    host: str | None = None


class Joined(Report, frozen=True):
    pass


class NeedsContact(Report, frozen=True):
    pass


class Finished(Report, frozen=True):
    number: int
    result: Result


class Counters(Struct, array_like=True, gc=False):
    """Since the node's previous report. Without `gc`, setting a field takes the interpreter's fast path."""

    sent: int = 0
    received: int = 0
    upkeep_sent: int = 0
    upkeep_received: int = 0
    dropped: int = 0
    """Messages that could not be queued."""
    rejected: int = 0
    """Frames that were malformed."""
    cpu_s: float = 0.0
    lag_s: float = 0.0
    """The latest that a timer fired."""
    by_query: dict[int, int] = {}
    traced: list[tuple[int, int, int | None]] = []
    """The query, the receiver and the hops of each traced message."""


class Status(Report, frozen=True):
    serial: int
    counters: Counters
    links: Any = None
    entries: Any = None
    load: Load | None = None
    memory_mib: float | None = None


class Exited(Report, frozen=True):
    cause: str
    """Empty if the node ended as it was told to."""
    is_error: bool = False
    """It failed by itself, so that even a node that was on its way out fails the run."""


AnyReport = Ready | Joined | NeedsContact | Finished | Status | Exited
