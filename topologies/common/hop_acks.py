"""Passing a routed message one hop on: round a dead peer, and not into a full queue.

When a hop is not acknowledged, the peer is suspected and the message is routed round it (Rhea et al., "Handling churn
in a DHT"). In a network that has lost no node lately, the hop was more likely lost, and is first sent once more.
Nothing is sent again to a peer that is overloaded.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from msgspec.structs import replace

from topologies.common.backpressure import Backpressure
from topologies.common.failure_detector import FailureDetector
from topologies.common.messages import UPKEEP, WANTS_ACK, Message, Routed
from topologies.common.protocol import Protocol, Timer
from topologies.common.recent import Recent

MAX_ACK_IDS_KEPT = 256
MAX_DETOURS = 6

AnyRouted = TypeVar("AnyRouted", bound=Routed)


class Ack(Message, frozen=True):
    """From the receiver of a hop to its sender, on arrival, if the message has an `ack_id`."""

    ack_id: int


class HopAcks:
    """One node's hops that await an acknowledgement, and those that it has acknowledged."""

    def __init__(self, owner: Protocol, watch: FailureDetector) -> None:
        self._host = owner.host
        self._watch = watch
        self.backpressure = Backpressure(owner, watch)
        self._unacknowledged: dict[int, Timer] = {}
        self._received = Recent(MAX_ACK_IDS_KEPT)
        self._last_ack_id = 0
        owner.handle(Ack, self._on_ack)

    def forward(self, to: int, message: AnyRouted, query: int, reroute: Callable[[AnyRouted], None]) -> None:
        """Pass `message` on. If it wants acknowledgements and `to` stays silent, `reroute` gets it back."""
        if message.ack_id:
            self.backpressure.when_room(to, partial(self._send_with_ack_id, to, message, query, reroute))
        else:
            self.backpressure.send(to, message, query)

    def accept(self, sender: int, message: Routed) -> bool:
        """Acknowledge `message` if it asks for that. False if it has been here already."""
        if message.ack_id in (0, WANTS_ACK):
            return True
        self._host.send(sender, Ack(message.ack_id))
        return self._received.is_new((sender, message.ack_id))

    def _send_with_ack_id(self, to: int, message: Routed, query: int, reroute: object) -> None:
        self._last_ack_id += 1
        message = replace(message, ack_id=self._last_ack_id)
        self._host.send(to, message, query)
        self._await_ack(self._detour if self._watch.expects_failures else self._send_again, to, message, reroute)

    def _await_ack(self, on_silence: Callable[..., None], to: int, message: Routed, reroute: object) -> None:
        timer = self._host.after(self._watch.rtt.ack_timeout_s, on_silence, to, message, reroute)
        self._unacknowledged[message.ack_id] = timer

    def _send_again(self, to: int, message: Routed, reroute: object) -> None:
        self._watch.probe(to)
        if not self._watch.is_slow(to):
            self._host.send(to, message, UPKEEP)
        self._await_ack(self._detour, to, message, reroute)

    def _detour(self, to: int, message: AnyRouted, reroute: Callable[[AnyRouted], None]) -> None:
        del self._unacknowledged[message.ack_id]
        self._watch.suspect(to)
        if message.detours < MAX_DETOURS and not self._watch.is_slow(to):
            reroute(replace(message, detours=message.detours + 1))

    def _on_ack(self, sender: int, ack: Ack) -> None:
        if timer := self._unacknowledged.pop(ack.ack_id, None):
            timer.cancel()
