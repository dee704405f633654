"""What each array element may rightly hold, given the writes that were issued and the nodes that have gone.

- A write without an acknowledgement may take effect at any time until the network is quiet again, or never.
- An acknowledged write rules out every lower version. An append that is ruled out so must turn up at another index.
- It may be lost only as `Promise` allows.
- Once the network has settled, what the holders agree on becomes the one right value, if it is among the allowed.

Time here is the order in which the workload learns of things.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from emulator.workloads.arrays.promise import Promise
from topologies.services.arrays.elements import Element, Key, Placement, Version


@dataclass(slots=True, eq=False)
class Write:
    """A put, delete or append, as its issuer has told of it. Only an acknowledged one has a `version`."""

    value: str | None
    issued: int
    acknowledged: float = math.inf
    version: Version | None = None
    is_firm: bool = False
    """It was made or confirmed in a quiet network, so no other copy of its element is about."""
    is_append: bool = False
    is_counted_lost: bool = False
    witnesses: dict[int, int] = field(default_factory=dict)
    """The nodes that have held it, with when each was last seen to."""

    def replaces(self, other: "Write") -> bool:
        return other.acknowledged < self.issued and (other.version or ()) < (self.version or ())


class Loss(NamedTuple):
    """An acknowledged write that can no longer be read, though no later one has replaced it."""

    key: Key
    value: str | None
    is_allowed: bool


class Settlement(NamedTuple):
    """What has become of the acknowledged writes since the network was last quiet."""

    losses: list[Loss]
    moved_appends: int
    """Those that are now at another index than was acknowledged."""
    repeated_appends: int
    """Those that are stored at more than one index."""


class History:
    """The writes to all arrays of one network."""

    def __init__(self, place: Placement, promise: Promise) -> None:
        self.writes: dict[Key, list[Write]] = {}
        self.lost: set[Key] = set()
        """The elements whose last acknowledged write did not survive, and that have not been written since."""
        self.loose_appends: dict[str, set[str | None]] = defaultdict(set)
        """By array: values that may be at any index which was vacant."""
        self._place = place
        self._promise = promise
        self._ticks = count(1)
        self._at_owners: dict[Key, Element | None] = {}
        """As of the last census."""

    def now(self) -> int:
        return next(self._ticks)

    # What happens

    def begin(self, key: Key, value: str | None, issued: int, is_append: bool = False) -> Write:
        write = Write(value, issued, is_append=is_append)
        self.writes.setdefault(key, []).append(write)
        return write

    def acknowledge(self, key: Key, write: Write, version: Version, holders: Iterable[int], is_quiet: bool) -> None:
        now = self.now()
        write.acknowledged, write.version, write.is_firm = now, version, is_quiet
        write.witnesses = dict.fromkeys(holders, now)
        self._at_owners.pop(key, None)
        self.lost.discard(key)
        if is_quiet:
            self.writes[key] = [other for other in self.writes[key] if other.acknowledged > write.issued]
            self.loose_appends[key[0]].discard(write.value)

    def see(self, key: Key, node: int, element: Element | None, is_owner: bool) -> None:
        """Note what a census found."""
        if is_owner:
            self._at_owners[key] = element
        for write in self.writes.setdefault(key, []):
            if element is not None and write.version == element.version:
                write.witnesses[node] = self.now()

    def settle(self) -> Settlement:
        """The last census is final. An element that it found wrong stays wrong."""
        settlement, now = self._account(), self.now()
        self.lost.update(loss.key for loss in settlement.losses)
        for key, element in self._at_owners.items():
            if not self.allows(key, element):
                continue
            if element is None:
                self.writes[key] = []
            else:
                last = next((write for write in self.writes[key] if write.version == element.version), None)
                firm = Write(element.value, now, now, element.version, is_firm=True, is_append=element.is_append)
                firm.witnesses = last.witnesses if last else {}
                self.writes[key] = [firm]
        self._at_owners.clear()
        self.loose_appends.clear()
        self._promise.begin_quiet()
        return settlement

    # What follows from it

    def current(self, key: Key, since: float = math.inf) -> set[str | None]:
        """The values that a read which began at `since` should choose from. None is a gap."""
        writes = self.writes.get(key, [])
        return self._outcomes(key, [write for write in writes if write.acknowledged < since])

    def allows(self, key: Key, element: Element | None) -> bool:
        """Whether a settled network may hold this: it is current, or is what an allowed loss would leave."""
        value, version = (element.value, element.version) if element else (None, ())
        acknowledged = [write for write in self.writes.get(key, ()) if write.version is not None]

        def follows_from(certain: list[Write]) -> bool:
            return value in self._outcomes(key, certain) and all((write.version or ()) <= version for write in certain)

        return follows_from(acknowledged) or follows_from(
            [one for one in acknowledged if not self._may_be_lost(key, one)]
        )

    def is_used(self, key: Key) -> bool:
        return any(write.version is not None for write in self.writes.get(key, ()))

    def _outcomes(self, key: Key, certain: list[Write]) -> set[str | None]:
        writes = self.writes.get(key, ())
        values = {write.value for write in writes if not any(later.replaces(write) for later in certain)}
        if not any(write.is_firm for write in certain):
            values |= self.loose_appends[key[0]]
        return values if certain else values | {None}

    def _may_be_lost(self, key: Key, write: Write) -> bool:
        return bool(write.witnesses) and self._promise.allows_loss_at(self._place(*key), write.witnesses)

    def _account(self) -> Settlement:
        losses, moved = [], 0
        stored = Counter((one.array, one.version) for one in self._at_owners.values() if one and one.is_append)
        for key, element in self._at_owners.items():
            for write in self._missing(key, element):
                if write.is_append and (key[0], write.version) in stored:
                    moved += 1
                    continue
                is_outranked = element is not None and (write.version or ()) < element.version
                if write.is_append and is_outranked:
                    is_allowed = self._promise.allows_losses  # It may have moved to nodes that no census saw it at.
                else:
                    is_allowed = self._promise.allows_rivals if is_outranked else self._may_be_lost(key, write)
                write.is_counted_lost = True
                losses.append(Loss(key, write.value, is_allowed))
        return Settlement(losses, moved, sum(indices > 1 for indices in stored.values()))

    def _missing(self, key: Key, element: Element | None) -> Iterator[Write]:
        """The acknowledged writes that are not at `key`, and that no later put or delete has done away with."""
        value, writes = element.value if element else None, self.writes[key]
        for write in writes:
            if write.version is None or write.value == value or write.is_counted_lost:
                continue
            others = [other for other in writes if not other.is_append]
            if not any(
                (other.version and write.acknowledged < other.issued)
                or (other.value == value and write.issued < other.acknowledged)
                for other in others
            ):
                yield write
