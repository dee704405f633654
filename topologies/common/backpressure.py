"""Sending an overloaded peer no more routed messages than it can serve.

They go one window at a time. What does not fit is held for a moment, which gets it past a brief surge, and is then shed
for its origin to retry. Otherwise each full queue would drain into the next, long after the load had gone.
"""

from collections.abc import Callable

from msgspec import Struct

from topologies.common.failure_detector import FailureDetector
from topologies.common.messages import Message
from topologies.common.protocol import Protocol

FIRST_WINDOW = 8
HOLDS = 0.25, 0.5, 1
"""The waits for room in a window, in acknowledgement timeouts."""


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


class Backpressure:
    """One node's windows, one for each peer that has said that it is overloaded."""

    def __init__(self, owner: Protocol, watch: FailureDetector) -> None:
        self._host = owner.host
        self._watch = watch
        self._settings = owner.settings
        self._windows: dict[int, _Window] = {}
        owner.handle(Mark, self._on_mark)

    def send(self, to: int, message: Message, query: int) -> None:
        """Like `Host.send`, if `to` has room for it."""
        if self._watch.notices or self._windows:
            self.when_room(to, lambda: self._host.send(to, message, query))
        else:
            self._host.send(to, message, query)

    def when_room(self, peer: int, send: Callable[[], None], held: int = 0) -> None:
        """Call `send` now, soon, or never."""
        if self._admits(peer):
            send()
        elif held < len(HOLDS):
            self._host.after(HOLDS[held] * self._settings.ack_timeout_s, self.when_room, peer, send, held + 1)
        else:
            self._host.count("messages_shed")

    def _admits(self, peer: int) -> bool:
        if peer not in self._windows and peer not in self._watch.notices:
            return True
        now, window = self._host.now, self._windows.get(peer)
        if window is None or window.has_lapsed(now, self._settings.retry_s):
            if not self._watch.says_overloaded(peer):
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
