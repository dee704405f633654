"""What every method is: a state machine that is handed messages, timers and commands.

A protocol reaches the world only through its `Host`, so the same class runs as a process and in virtual time.
Messages may be lost, late or repeated. On `sim` they are not copied, so nobody may change one after sending.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from random import Random
from typing import Any, ClassVar, Literal, TypeVar

from msgspec import Struct

from topologies.common.messages import UPKEEP, Message

Outcome = Literal["complete", "partial", "timeout", "source_lost", "unsupported"]
Links = Sequence[Sequence[Any]]
"""A node's links as rows of plain values. The checker compares them with the ideal ones, place by place."""


class Profile(Struct, frozen=True):
    """All that a node knows at its start."""

    node: int
    labels: tuple[str, ...]
    vector: int
    """The membership vector, as `skipgraph.vectors.Alphabet` packs it."""
    number: int
    """A 48-bit key, for the overlays that do not sort nodes by their labels."""


class Settings(Struct, frozen=True):
    """What all nodes of a network agree on. The scenario reference explains each."""

    alphabet: int = 2
    replicas: int = 3
    keep_case: bool = False
    timeout_s: float = 10.0
    probe_period_s: float = 1.0
    failure_timeout_s: float = 3.0
    ack_timeout_s: float = 0.25
    retry_s: float = 1.0
    refresh_period_s: float = 30.0


class Result(Struct, frozen=True, array_like=True):
    """What the issuer knows when its query ends."""

    outcome: Outcome
    deliveries: dict[int, int] = {}
    """Each node that was a result, with the hops that it took to reach it."""
    retries: int = 0
    value: Any = None
    """Plain data, for workloads whose answer is more than a set of nodes."""


class Load(Struct):
    """What a node holds. The results reference explains each."""

    routing_entries: int = 0
    stored_ids: int = 0
    replica_ids: int = 0
    spare_entries: int = 0
    table_bytes: int = 0
    index_bytes: int = 0
    hot_keys: list[tuple[str, int]] = []
    busy_keys: list[tuple[str, int]] = []


class Timer:
    """A call that is due later."""

    __slots__ = ("args", "callback")

    def __init__(self, callback: Callable[..., object], args: tuple[Any, ...]) -> None:
        self.callback: Callable[..., object] | None = callback
        self.args = args

    def cancel(self) -> None:
        self.callback, self.args = None, ()


class Host(ABC):
    """The world as a protocol sees it."""

    rng: Random
    """This node's seeded generator."""

    @property
    @abstractmethod
    def now(self) -> float:
        """Seconds on this node's own clock, which need not agree with any other."""

    @abstractmethod
    def send(self, to: int, message: Message, query: int = UPKEEP) -> None:
        """Send, counted as a message of `query` or as upkeep. A message to oneself is free."""

    @abstractmethod
    def after(self, delay_s: float, callback: Callable[..., object], *args: Any) -> Timer:
        """Call back later."""

    @abstractmethod
    def report_joined(self) -> None:
        """Say that this node can be found and can be joined through."""

    @abstractmethod
    def report_result(self, query: int, result: Result) -> None:
        """End a query that this node issued."""

    @abstractmethod
    def ask_for_contact(self) -> None:
        """Ask the bootstrap server for a peer, knowing no live one. It answers by calling `join`."""


class Ideal(ABC):
    """What a network of these members must look like. For the checker and for preloading: no node sees it."""

    @abstractmethod
    def links(self, node: int) -> Links: ...

    @abstractmethod
    def preload(self, node: int) -> Any:
        """What joining would have taught `node`, as a value of its protocol's `preload_type`."""

    def entries(self, node: int) -> Sequence[str]:
        return ()

    def wrong_entries(self, node: int, actual: Sequence[str]) -> int:
        """An entry that differs counts once, though it is both missing and spare."""
        held, due = set(actual), set(self.entries(node))
        return max(len(held - due), len(due - held))


AnyMessage = TypeVar("AnyMessage", bound=Message)


class Protocol(ABC):
    """One node of one method."""

    workload: ClassVar[str] = "substring"
    query_type: ClassVar[Any]
    preload_type: ClassVar[Any]

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        self.host = host
        self.settings = settings
        self.node = profile.node
        self.labels = profile.labels
        self.handlers: dict[type[Message], Callable[[int, Any], object]] = {}

    def handle(self, kind: type[AnyMessage], handler: Callable[[int, AnyMessage], object]) -> None:
        """Have `handler(sender, message)` called for each message of this kind. Call this in `__init__`."""
        self.handlers[kind] = handler

    @classmethod
    @abstractmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> Ideal: ...

    @abstractmethod
    def join(self, contact: int | None) -> None:
        """Enter the network through `contact`, or found it."""

    @abstractmethod
    def preload(self, state: Any) -> None:
        """Start from `Ideal.preload` in place of joining."""

    @abstractmethod
    def leave(self) -> None:
        """Send the last messages. Nothing more is received afterwards."""

    @abstractmethod
    def ask(self, number: int, query: Any) -> None:
        """Issue a query, and report its result within `settings.timeout_s`."""

    def set_labels(self, labels: tuple[str, ...]) -> None:
        self.labels = labels

    @abstractmethod
    def links(self) -> Links: ...

    def entries(self) -> Sequence[str]:
        """What this node stores for others, a line an entry, replicas left out."""
        return ()

    @abstractmethod
    def load(self) -> Load: ...
