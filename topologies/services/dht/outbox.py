"""Entries on their way to their owners. Each is sent again until the owner at its last edge confirms it."""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from topologies.common.messages import WANTS_ACK, Message
from topologies.common.protocol import Timer
from topologies.overlays.routing import Addressed, Overlay
from topologies.services.dht.entry import Entry

MAX_IN_FLIGHT = 32
BACKOFF = 1, 1, 2, 4, 8, 16
"""The waits for a confirmation, in retry timeouts. The last is repeated."""
TRIES_ON_LAST_TRAIL = 3
FADING = 0.95

Trail = dict[str, int]
"""The owner of each key that an entry passed."""


class Put(Addressed, frozen=True):
    """From a publisher, or a node that hands an entry over, to the owner of `key`, and on from edge to edge."""

    origin: int
    serial: int
    sent_at: float
    key: str
    entry: Entry
    last_trail: Trail
    """Where to start each route, which makes most of them one hop long."""
    trail: Trail
    is_move: bool
    """It is a whole entry on its way to a new owner, and not one holder's insert."""


class Stored(Message, frozen=True):
    """From the owner at which a `Put` has come to rest to its origin."""

    serial: int
    sent_at: float
    trail: Trail


class _Parcel(Struct):
    """An entry that waits for its `Stored`."""

    key: str
    entry: Entry
    last_trail: Trail
    on_stored: Callable[[Trail], None] | None
    tries: int = 0
    timer: Timer | None = None


class Outbox:
    """One node's unconfirmed entries, of which a bounded number are in flight."""

    def __init__(self, overlay: Overlay) -> None:
        self._overlay = overlay
        self._waiting: deque[_Parcel] | None = None
        self._in_flight: dict[int, _Parcel] = {}
        self._serial = 0
        self._slowest_s = 0.0
        """The longest that a confirmation has lately taken. It fades with each quicker one."""
        overlay.handle(Stored, self._on_stored)

    def move(self, key: str, entry: Entry, last_trail: Trail) -> None:
        """Pass on an entry of other nodes'. It expires when it would have here."""
        self._queue(_Parcel(key, entry, last_trail, None))

    def publish(self, key: str, entry: Entry, last_trail: Trail, on_stored: Callable[[Trail], None]) -> None:
        """`entry` has a lifetime for its expiry. That counts from when it is stored, however many tries that takes."""
        self._queue(_Parcel(key, entry, last_trail, on_stored))

    def being_moved(self) -> list[tuple[str, Entry]]:
        parcels = (*self._in_flight.values(), *(self._waiting or ()))
        return [(parcel.key, parcel.entry) for parcel in parcels if parcel.on_stored is None]

    def dispatch(self, put: Put) -> None:
        overlay = self._overlay
        start = put.last_trail.get(put.key, overlay.node)
        if start == overlay.node or start in overlay.watch.suspects:
            overlay.host.send(overlay.node, put)
        else:
            overlay.forward(start, put)

    def _queue(self, parcel: _Parcel) -> None:
        if self._waiting is None:
            self._waiting = deque()
        self._waiting.append(parcel)
        self._fill()

    def _fill(self) -> None:
        while self._waiting and len(self._in_flight) < MAX_IN_FLIGHT:
            self._serial += 1
            self._in_flight[self._serial] = self._waiting.popleft()
            self._send(self._serial)

    def _send(self, serial: int) -> None:
        overlay, parcel = self._overlay, self._in_flight[serial]
        is_move, tries = parcel.on_stored is None, parcel.tries
        if is_move and parcel.entry.expires <= overlay.host.now:
            self._on_stored(overlay.node, Stored(serial, overlay.host.now, {}))
            return
        parcel.tries += 1
        wait_s = overlay.watch.rtt.retry_s * BACKOFF[min(tries, len(BACKOFF) - 1)]
        # The owner of a hot key may be far behind, which no neighbour shows. Repeats would keep it from catching up.
        wait_s = max(wait_s, min(2 * self._slowest_s, overlay.settings.refresh_period_s))
        parcel.timer = overlay.host.after(wait_s, self._send, serial)
        # A move with a trail goes to a peer that has just been heard from. Most others follow a death.
        is_at_risk = is_move and not parcel.last_trail
        put = Put(
            origin=overlay.node,
            serial=serial,
            sent_at=overlay.host.now,
            key=parcel.key,
            entry=parcel.entry.shifted(-overlay.host.now) if is_move else parcel.entry,
            last_trail=parcel.last_trail if tries < TRIES_ON_LAST_TRAIL else {},
            trail={},
            is_move=is_move,
            target=overlay.space.point_of(parcel.key),
            ack_id=WANTS_ACK if tries or is_at_risk else 0,
        )
        self.dispatch(put)

    def _on_stored(self, sender: int, stored: Stored) -> None:
        self._slowest_s = max(self._overlay.host.now - stored.sent_at, FADING * self._slowest_s)
        parcel = self._in_flight.pop(stored.serial, None)
        if parcel is None:
            return
        if parcel.timer:
            parcel.timer.cancel()
        if parcel.on_stored:
            parcel.on_stored(stored.trail)
        self._fill()
