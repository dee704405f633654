"""Entries on their way to their owners. Each is sent again until the owner at its last edge confirms it."""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from topologies.common.messages import WANTS_ACK, Message
from topologies.common.protocol import Timer
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.numeric_routing import Addressed, NumericRouter, hashed
from topologies.services.dht.entry import Entry

MAX_IN_FLIGHT = 32
MAX_BACKOFF = 3
TRIES_ON_LAST_TRAIL = 3

Trail = dict[str, int]
"""The owner of each key that an entry passed."""


class Put(Addressed, frozen=True):
    origin: int
    serial: int
    key: str
    entry: Entry
    last_trail: Trail
    """Where to start each route, which makes most of them one hop long."""
    trail: Trail
    is_urgent: bool
    """It is being moved and has reached nobody yet, so it is better stored in the wrong place than late."""


class Stored(Message, frozen=True):
    serial: int
    trail: Trail


class _Parcel(Struct):
    key: str
    entry: Entry
    last_trail: Trail
    on_stored: Callable[[Trail], None] | None
    tries: int = 0
    timer: Timer | None = None


class Outbox:
    def __init__(self, node: SkipGraphNode, router: NumericRouter) -> None:
        self._node = node
        self._router = router
        self._waiting: deque[_Parcel] | None = None
        self._in_flight: dict[int, _Parcel] = {}
        self._serial = 0
        node.handle(Stored, self._on_stored)

    def move(self, key: str, entry: Entry, last_trail: Trail) -> None:
        """Pass on an entry of other nodes'. It expires when it would have here."""
        self._queue(_Parcel(key, entry, last_trail, None))

    def publish(self, key: str, entry: Entry, last_trail: Trail, on_stored: Callable[[Trail], None]) -> None:
        """`entry` has a lifetime for its expiry. That counts from when it is stored, however many tries that takes."""
        self._queue(_Parcel(key, entry, last_trail, on_stored))

    def being_moved(self, key: str) -> list[Entry]:
        parcels = (*self._in_flight.values(), *(self._waiting or ()))
        return [parcel.entry for parcel in parcels if parcel.key == key and parcel.on_stored is None]

    def dispatch(self, put: Put) -> None:
        start = put.last_trail.get(put.key, self._node.node)
        if start == self._node.node or start in self._node.watch.suspects:
            self._node.host.send(self._node.node, put)
        else:
            self._router.send_via(start, put)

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
        node, parcel = self._node, self._in_flight[serial]
        is_move, tries = parcel.on_stored is None, parcel.tries
        if is_move and parcel.entry.expires <= node.host.now:
            self._on_stored(node.node, Stored(serial, {}))
            return
        parcel.tries += 1
        parcel.timer = node.host.after(node.watch.rtt.retry_s * min(1 + tries / 2, MAX_BACKOFF), self._send, serial)
        put = Put(
            origin=node.node,
            serial=serial,
            key=parcel.key,
            entry=parcel.entry.shifted(-node.host.now) if is_move else parcel.entry,
            last_trail=parcel.last_trail if tries < TRIES_ON_LAST_TRAIL else {},
            trail={},
            is_urgent=is_move and not tries,
            target=hashed(parcel.key, node.alphabet),
            ack_id=WANTS_ACK if tries or is_move else 0,
        )
        self.dispatch(put)

    def _on_stored(self, sender: int, stored: Stored) -> None:
        parcel = self._in_flight.pop(stored.serial, None)
        if parcel is None:
            return
        if parcel.timer:
            parcel.timer.cancel()
        if parcel.on_stored:
            parcel.on_stored(stored.trail)
        self._fill()
