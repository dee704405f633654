"""The seam between overlays and services, after the key-based routing API of Dabek et al.

An overlay keeps its links right, takes a message to the owner of a point, and tells its service of the peers that
come and go. A service holds an overlay and asks no more of it than that.
"""

import typing
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Literal, TypeVar

from msgspec.structs import replace

from topologies.common.failure_detector import FailureDetector
from topologies.common.hop_acks import HopAcks
from topologies.common.messages import UPKEEP, WANTS_ACK, Routed
from topologies.common.protocol import Host, Links, Profile, Protocol, Result, Settings
from topologies.overlays.key_space import KeySpace, in_hex

Purpose = Literal["lookup", "read", "upkeep"]


class Addressed(Routed, frozen=True, kw_only=True):
    """From a service, over as many hops as it takes, to whichever node owns `target`."""

    purpose: ClassVar[Purpose] = "upkeep"
    """A key lookup and a read keep to the route of the overlay's paper. Upkeep may take any shortcut."""

    target: int
    query: int = UPKEEP
    """What its hops are counted as."""
    hops: int = 0
    notes: tuple[int, ...] = ()
    """What the overlay remembers from one hop to the next."""


AnyAddressed = TypeVar("AnyAddressed", bound=Addressed)


class Upcalls(typing.Protocol):
    """What an overlay tells the service that holds it."""

    def on_linked(self) -> None:
        """This node has found its place, for the first time."""

    def on_met(self, peer: int, peer_id: int) -> None:
        """A peer has been heard first-hand, and may be among `peers` now."""

    def on_gone(self, peer: int, peer_id: int | None) -> None:
        """A peer has left or has been given up. Its ID is given if it was among `peers`."""


class Overlay(Protocol):
    """One node's part in an overlay. It joins, leaves and shows its links as any protocol does."""

    service: Upcalls
    watch: FailureDetector
    hop_acks: HopAcks

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.space = self.key_space(settings)
        self.id = self.space.id_of(profile)
        self._arrivals: dict[type[Addressed], Callable[[Any, bool], None]] = {}

    # What an overlay provides

    @classmethod
    @abstractmethod
    def key_space(cls, settings: Settings) -> KeySpace: ...

    @abstractmethod
    def peers(self) -> Mapping[int, int]:
        """The ID of each node that this one has a link to."""

    @abstractmethod
    def step(self, message: Addressed) -> None:
        """`forward` a message that is at this node, or `deliver` it here."""

    def route(self, message: Addressed) -> None:
        """Take a message that starts here to the owner of its target."""
        self.step(message)

    def representatives(self, targets: Iterable[int]) -> Iterable[int]:
        """Enough of `targets` that, if routes to these end here, routes to all of them do."""
        return targets

    @classmethod
    def named_links(cls, rows: Links) -> list[tuple[str, list[int]]]:
        """What `links` gave, for people: a name for each row, and the nodes in it."""
        return [(f"row {place}", list(row)) for place, row in enumerate(rows)]

    # What it is given

    def carry(
        self,
        kind: type[AnyAddressed],
        on_arrival: Callable[[AnyAddressed, bool], None],
        on_the_way: Callable[[AnyAddressed], None] | None = None,
    ) -> None:
        """Route messages of this kind, and call `on_arrival(message, sure)` where they end.

        `on_the_way` is handed each one that comes in, and then has to call `step` itself.
        """
        self._arrivals[kind], onward = on_arrival, on_the_way or self.step

        def receive(sender: int, message: AnyAddressed) -> None:
            if not message.ack_id or sender == self.node or self.hop_acks.accept(sender, message):
                onward(message)

        self.handle(kind, receive)

    def forward(self, peer: int, message: Addressed, notes: tuple[int, ...] = ()) -> None:
        """Send it one hop on. If the hop is to be acknowledged and is not, `peer` is suspected and `detour` follows.

        An overloaded link is spared the acknowledgements, and a query's repeats if their first copy is likely queued.
        """
        message = replace(message, hops=message.hops + 1, notes=notes)
        if not (message.ack_id and self.watch.is_slow(peer)):
            self.hop_acks.forward(peer, message, message.query, self.detour)
            return
        self.watch.probe(peer)
        if not (message.query == UPKEEP and message.purpose != "upkeep" and self.watch.is_far_behind(peer)):
            self.hop_acks.backpressure.send(peer, replace(message, ack_id=WANTS_ACK), message.query)

    def detour(self, message: Addressed) -> None:
        self.step(replace(message, hops=message.hops - 1, query=UPKEEP, notes=()))

    def deliver(self, message: Addressed, sure: bool) -> None:
        """End its route here. It is not `sure` if the owner may be behind a link that is in doubt."""
        self._arrivals[type(message)](message, sure)

    def overlay_id(self) -> str:
        return in_hex(self.id)

    def ask(self, number: int, query: Any) -> None:
        """Queries go to the service."""
        self.host.report_result(number, Result("unsupported"))
