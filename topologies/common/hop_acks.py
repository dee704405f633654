"""Passing a routed message one hop on: round a dead peer, and not into a full queue.

When a hop is not acknowledged, the peer is suspected and the message is routed round it (Rhea et al., "Handling churn
in a DHT"). In a network that has lost no node lately, the hop was more likely lost, and is first sent once more.

Nothing is sent again to a peer that is overloaded, and it is sent no more than it can serve. The rest is shed here,
for its origin to retry. Otherwise each full queue would drain into the next, long after the load had gone.
"""

from collections.abc import Callable
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from topologies.common.failure_detector import FailureDetector
from topologies.common.messages import UPKEEP, Message, Routed
from topologies.common.protocol import Protocol, Timer
from topologies.common.recent import Recent

MAX_ACK_IDS_KEPT = 256
MAX_DETOURS = 6
FIRST_WINDOW = 8

AnyRouted = TypeVar("AnyRouted", bound=Routed)


class Ack(Message, frozen=True):
    """From the receiver of a hop to its sender, on arrival, if the message has an `ack_id`."""

    ack_id: int


class Mark(Message, frozen=True):
    """To an overloaded peer, behind the last message of a window. The peer sends it back when it has got that far."""

    sent_at: float
    is_back: bool = False


class _Window(Struct):
    """What may be sent to one overloaded peer until a `Mark` is back. It doubles if that is prompt, or else halves."""

    opened_at: float
    size: int = FIRST_WINDOW
    used: int = 0
    marked_at: float = 0.0

    def has_lapsed(self, now: float, retry_s: float) -> bool:
        """Too little is sent for it to matter. While messages are shed, a lost `Mark` is repeated every `retry_s`."""
        return now > (self.opened_at + retry_s if self.used < self.size else self.marked_at + 2 * retry_s)


class HopAcks:
    """One node's hops that await an acknowledgement, and those that it has acknowledged."""

    def __init__(self, owner: Protocol, watch: FailureDetector) -> None:
        self._host = owner.host
        self._watch = watch
        self._settings = owner.settings
        self._windows: dict[int, _Window] = {}
        self._unacknowledged: dict[int, Timer] = {}
        self._received = Recent(MAX_ACK_IDS_KEPT)
        self._last_ack_id = 0
        owner.handle(Ack, self._on_ack)
        owner.handle(Mark, self._on_mark)

    def forward(self, to: int, message: AnyRouted, query: int, reroute: Callable[[AnyRouted], None]) -> None:
        """Pass `message` on. If it wants acknowledgements and `to` stays silent, `reroute` gets it back."""
        if not self.admits(to):
            return
        if not message.ack_id:
            self._host.send(to, message, query)
            return
        self._last_ack_id += 1
        message = replace(message, ack_id=self._last_ack_id)
        self._host.send(to, message, query)
        self._await_ack(self._detour if self._watch.expects_failures else self._send_again, to, message, reroute)

    def accept(self, sender: int, message: Routed) -> bool:
        """Acknowledge `message` if it asks for that. False if it has been here already."""
        self._watch.warn(sender)
        if not message.ack_id:
            return True
        self._host.send(sender, Ack(message.ack_id))
        return self._received.is_new((sender, message.ack_id))

    # Acknowledgements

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

    # Backpressure

    def admits(self, peer: int) -> bool:
        """Whether one more routed message may go to `peer` now. `forward` asks this itself."""
        if peer not in self._windows and peer not in self._watch.slow_until:
            return True
        now, window = self._host.now, self._windows.get(peer)
        if window is None or window.has_lapsed(now, self._settings.retry_s):
            if self._watch.slow_until.get(peer, now) <= now:
                self._windows.pop(peer, None)
                return True
            window = self._windows[peer] = _Window(now)
        if window.used < window.size:
            window.used += 1
            if window.used == window.size:
                self._mark(peer, window)
            return True
        if now > window.marked_at + self._settings.retry_s:
            self._mark(peer, window)
            self._watch.probe(peer)
        self._host.count("messages_shed")
        return False

    def _mark(self, peer: int, window: _Window) -> None:
        window.marked_at = self._host.now
        self._host.after_as_upkeep(0, self._host.send, peer, Mark(window.marked_at))

    def _on_mark(self, sender: int, mark: Mark) -> None:
        if not mark.is_back:
            self._host.send(sender, Mark(mark.sent_at, is_back=True))
        elif (window := self._windows.get(sender)) and window.used == window.size and mark.sent_at >= window.opened_at:
            now = self._host.now
            is_prompt = mark.sent_at == window.marked_at and now < mark.sent_at + self._watch.rtt.ack_timeout_s
            self._windows[sender] = _Window(now, 2 * window.size if is_prompt else max(FIRST_WINDOW, window.size // 2))
