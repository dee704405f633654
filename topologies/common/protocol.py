"""What every method is: a state machine that is handed messages, timers and commands.

A protocol reaches the world only through its `Host`, so the same class runs as a process and in virtual time.
Messages may be lost, late or repeated. On `sim` they are not copied, so nobody may change one after sending.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import zip_longest
from random import Random
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from msgspec import Struct, convert

from topologies.common.messages import UPKEEP, Message

Outcome = Literal["complete", "partial", "timeout", "source_lost", "unsupported"]
Links = Sequence[Sequence[Any]]
"""A node's links as rows of plain values. The checker compares them with the ideal ones, place by place."""


Params = TypeVar("Params", bound=Struct)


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
    params: dict[str, Any] = {}
    """The scenario's `[params]`, for all its methods."""

    def typed(self, kind: type[Params]) -> Params:
        """Those of `params` that `kind` declares, with its defaults for the rest."""
        return convert({key: value for key, value in self.params.items() if key in kind.__struct_fields__}, kind)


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


class Holdup(NamedTuple):
    """A message has met a long queue at this node, and waits or is dropped."""

    peer: int
    is_inbound: bool
    """It is from `peer`, and not for it."""
    backlog_s: float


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
    def after_as_upkeep(self, delay_s: float, callback: Callable[..., object], *args: Any) -> Timer:
        """Like `after`, but no query is charged for what follows. Only for the failure detection that all share."""

    @abstractmethod
    def when_overloaded(self, callback: Callable[[Holdup], None]) -> None:
        """Call back whenever a message meets a long queue at this node."""

    @abstractmethod
    def report_joined(self) -> None:
        """Say that this node can be found and can be joined through."""

    @abstractmethod
    def report_result(self, query: int, result: Result) -> None:
        """End a query that this node issued."""

    @abstractmethod
    def ask_for_contact(self) -> None:
        """Ask the bootstrap server for a peer, which may be dead. It answers by calling `join`."""

    @abstractmethod
    def count(self, name: str, by: float = 1) -> None:
        """Add to a counter of the method's own, which the records give for each node and phase."""

    @abstractmethod
    def gauge(self, name: str, value: float) -> None:
        """Set a gauge of the method's own. The records give its last value in each phase."""


class Fault(Struct, frozen=True):
    """A link, entry or replica of one node that is not as it should be."""

    node: int
    place: Hashable
    """Which one it is: the same from check to check, and fit to show to the user."""
    has: Any
    """None if it is missing."""
    due: Any
    """None if there should be none. Where several would do, a description of them."""
    parts: tuple[Hashable, ...] = ()
    """What is wrong within it, if that can be put right bit by bit, as the holders of an entry can."""


class LinkPlace(NamedTuple):
    """Where a link stands in `Links`."""

    row: int
    column: int

    def __str__(self) -> str:
        return f"row {self.row}, column {self.column}"


class Ideal(ABC):
    """What a network of these members must look like. For the checker and for preloading: no node sees it."""

    @abstractmethod
    def links(self, node: int) -> Links:
        """The right links of `node`. Where `link_faults` allows several tables, one of them."""

    @abstractmethod
    def preload(self, node: int) -> Any:
        """What joining would have taught `node`, as a value of its protocol's `preload_type`."""

    def entries(self, node: int) -> Sequence[str]:
        return ()

    def link_faults(self, node: int, actual: Links) -> Iterable[Fault]:
        """Each link that is missing, spare or leads elsewhere. Override this where no single table is the right one."""
        ideal = self.links(node)
        if actual == ideal:
            return
        for row, (held, due) in enumerate(zip_longest(actual, ideal, fillvalue=())):
            for column, (link, due_link) in enumerate(zip_longest(held, due)):
                if link != due_link:
                    yield Fault(node, LinkPlace(row, column), link, due_link)

    def entry_faults(self, node: int, actual: Sequence[str]) -> Iterable[Fault]:
        """An entry that differs counts once, though it is both missing and spare."""
        held, due = set(actual), set(self.entries(node))
        return [
            Fault(node, one or other, one, other) for one, other in zip_longest(sorted(held - due), sorted(due - held))
        ]

    def replica_faults(self, held: Mapping[int, Sequence[str]]) -> Iterable[Fault]:
        """What is wrong with the copies in a settled network. `held` has every node's `Protocol.replica_entries`."""
        return ()

    def peer_at(self, link: Any) -> int | None:
        """The node that a value in `Links` leads to."""
        return link if isinstance(link, int) else None

    def show_link(self, link: Any) -> str:
        """A value in `Links`, for the user."""
        return str(link)

    def order(self) -> Sequence[int]:
        """The nodes round the overlay's ring or key space, once for each key. If empty, they go by their numbers."""
        return ()


AnyMessage = TypeVar("AnyMessage", bound=Message)


class Protocol(ABC):
    """One node of one method."""

    workload: ClassVar[Any] = "substring"
    """The name of a bundled workload, or the class of the user's own."""
    params_type: ClassVar[type[Struct] | None] = None
    """Declares the keys of `[params]` that this method takes, with their types and defaults."""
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

    def prepare_to_leave(self, done: Callable[[], None]) -> None:
        """Begin a polite leave: pass on what only this node may hold, then call `done`, and `leave` follows.

        The node goes on meanwhile, for at most `settings.timeout_s`.
        """
        done()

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

    def replica_entries(self) -> Sequence[str]:
        """The copies that this node keeps of others' entries, for `Ideal.replica_faults`."""
        return ()

    def overlay_id(self) -> str | None:
        """Its place in the overlay's space of IDs, in hexadecimal, if it has one."""
        return None

    @abstractmethod
    def load(self) -> Load: ...
