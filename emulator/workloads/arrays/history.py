"""What each array element may rightly hold, given the writes that were issued and the nodes that have gone.

- A write without an acknowledgement may take effect at any time until the network is quiet again, or never.
- An acknowledged write rules out those that were acknowledged before it began, unless their versions are higher.
- It may be lost only if every node that was seen with it has ended, or may have handed it to one that has.
- Once the network has settled, what the holders agree on becomes the one right value, if it is among the allowed.

Time here is the order in which the workload learns of things.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count

from emulator.workloads.members import Members
from topologies.overlays.chord.ids import distance
from topologies.services.arrays.elements import Element, Key, Version
from topologies.services.arrays.node import ArrayNode


@dataclass(slots=True, eq=False)
class Write:
    value: str | None
    issued: int
    acknowledged: float = math.inf
    version: Version | None = None
    is_firm: bool = False
    """It was made or confirmed in a quiet network, so no other copy of its element is about."""
    is_append: bool = False
    witnesses: dict[int, int] = field(default_factory=dict)
    """The nodes that have held it, with when each was last seen to."""

    def replaces(self, other: "Write") -> bool:
        return other.acknowledged < self.issued and (other.version or ()) < (self.version or ())


class History:
    def __init__(self, protocol: type[ArrayNode], members: Members, copies: int) -> None:
        self.writes: dict[Key, list[Write]] = {}
        self.lost: set[Key] = set()
        """The elements whose last acknowledged write did not survive, and that have not been written since."""
        self.loose_appends: dict[str, set[str | None]] = defaultdict(set)
        """By array: values that may be at any index which was vacant."""
        self._protocol = protocol
        self._members = members
        self._copies = copies
        self._ticks = count(1)
        self._ended: dict[int, int] = {}
        self._members_version = members.version
        self._at_owners: dict[Key, Element | None] = {}
        """As of the last census."""

    def now(self) -> int:
        now = next(self._ticks)
        if self._members_version != self._members.version:
            self._members_version = self._members.version
            self._ended = {node: self._ended.get(node, now) for node, one in self._members.items() if one.has_ended}
        return now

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

    def settle(self) -> None:
        """The last census is final. An element that it found wrong stays wrong."""
        now = self.now()
        for key, element in self._at_owners.items():
            value = element.value if element else None
            if not self.allows(key, value):
                continue
            if self._has_lost_a_write(key, value):
                self.lost.add(key)
            if element is None:
                self.writes[key] = []
            else:
                last = next((write for write in self.writes[key] if write.version == element.version), None)
                witnesses = last.witnesses if last else {}
                self.writes[key] = [Write(value, now, now, element.version, is_firm=True, witnesses=witnesses)]
        self._at_owners.clear()
        self.loose_appends.clear()

    # What follows from it

    def current(self, key: Key, since: float = math.inf) -> set[str | None]:
        """The values that a read which began at `since` should choose from. None is a gap."""
        writes = self.writes.get(key, [])
        return self._outcomes(key, [write for write in writes if write.acknowledged < since])

    def allows(self, key: Key, value: str | None) -> bool:
        """Whether `value` is current, or is what would be left after a loss that no protocol could prevent."""
        if value in self.current(key):
            return True
        writes = self.writes.get(key, [])
        safe = [write for write in writes if write.version is not None and not self._may_be_lost(key, write)]
        return value in self._outcomes(key, safe)

    def is_used(self, key: Key) -> bool:
        return any(write.version is not None for write in self.writes.get(key, ()))

    def _outcomes(self, key: Key, certain: list[Write]) -> set[str | None]:
        writes = self.writes.get(key, ())
        values = {write.value for write in writes if not any(later.replaces(write) for later in certain)}
        if not any(write.is_firm for write in certain):
            values |= self.loose_appends[key[0]]
        return values if certain else values | {None}

    def _has_lost_a_write(self, key: Key, value: str | None) -> bool:
        """Whether some acknowledged write is neither there, nor replaced by one that may have come after it."""
        writes = self.writes[key]
        survivors = [write for write in writes if write.value == value]
        return any(
            write.value != value and (write.is_append or all(other.acknowledged < write.issued for other in survivors))
            for write in writes
            if write.version is not None
            and not any(write.acknowledged < later.issued and later.version and not later.is_append for later in writes)
        )

    def _may_be_lost(self, key: Key, write: Write) -> bool:
        self.now()
        at = self._protocol.place(*key)
        witnesses = write.witnesses.items()
        return bool(witnesses) and all(
            node in self._ended or self._may_have_passed_on(node, at, seen) for node, seen in witnesses
        )

    def _may_have_passed_on(self, witness: int, at: int, seen: int) -> bool:
        """A node gives up a copy only if enough others are closer to it, and only to one of those."""
        distances = {
            node: distance(self._protocol.peer_of(member.profile)[0], at)
            for node, member in self._members.items()
            if self._ended.get(node, math.inf) > seen or node == witness
        }
        closer = [node for node, away in distances.items() if away < distances[witness]]
        return len(closer) >= self._copies and any(node in self._ended for node in closer)
