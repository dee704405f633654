"""Entries on their way to their owners. Each is sent again until the owner at its last edge confirms it."""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from topologies.dht.entry import Entry
from topologies.dht.routing import Addressed, NumericRouter, hashed
from topologies.protocol import Message, Timer
from topologies.skipgraph.node import SkipGraphNode
from topologies.watch import CAREFUL

MOST_IN_FLIGHT = 32
MOST_BACKOFF = 4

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
    is_only_copy: bool
    """It is being moved, not published, and so is better stored in the wrong place than late."""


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

    def put(self, key: str, entry: Entry, last_trail: Trail, on_stored: Callable[[Trail], None] | None = None) -> None:
        """Only a node that publishes its own entry passes `on_stored`."""
        if self._waiting is None:
            self._waiting = deque()
        self._waiting.append(_Parcel(key, entry, last_trail, on_stored))
        self._fill()

    def being_moved(self, key: str) -> list[Entry]:
        parcels = (*self._in_flight.values(), *(self._waiting or ()))
        return [parcel.entry for parcel in parcels if parcel.key == key and parcel.on_stored is None]

    def dispatch(self, put: Put) -> None:
        start = put.last_trail.get(put.key, self._node.node)
        if start == self._node.node or start in self._node.watch.suspects:
            self._node.host.send(self._node.node, put)
        else:
            self._router.send_via(start, put)

    def _fill(self) -> None:
        while self._waiting and len(self._in_flight) < MOST_IN_FLIGHT:
            self._serial += 1
            self._in_flight[self._serial] = self._waiting.popleft()
            self._send(self._serial)

    def _send(self, serial: int) -> None:
        node, parcel = self._node, self._in_flight[serial]
        if parcel.entry.expires <= node.host.now:
            self._on_stored(node.node, Stored(serial, {}))
            return
        entry, target = parcel.entry.shifted(-node.host.now), hashed(parcel.key, node.alphabet)
        last_trail, receipt = (
            ({} if parcel.tries else parcel.last_trail),
            CAREFUL if parcel.tries or parcel.on_stored is None else 0,
        )
        parcel.tries += 1
        parcel.timer = node.host.after(node.watch.retry_s * min(parcel.tries, MOST_BACKOFF), self._send, serial)
        self.dispatch(
            Put(
                node.node,
                serial,
                parcel.key,
                entry,
                last_trail,
                {},
                parcel.on_stored is None,
                target=target,
                receipt=receipt,
            )
        )

    def _on_stored(self, sender: int, stored: Stored) -> None:
        parcel = self._in_flight.pop(stored.serial, None)
        if parcel is None:
            return
        if parcel.timer:
            parcel.timer.cancel()
        if parcel.on_stored:
            parcel.on_stored(stored.trail)
        self._fill()
