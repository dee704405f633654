"""How an operation moves from element to element.

A walk names the `index` to visit, and `after` gives the walk that goes on from what was there, or None at the end.
Walks are pure values, so the issuer can retrace one from the owners' reports and resume it where they stop.
"""

from msgspec import Struct
from msgspec.structs import replace

from topologies.services.arrays.elements import Element, Version


def pivot(low: int, high: int, aligned: bool) -> int:
    """The middle of [low, high], or the paper's formula (7): their common upper bits, a one, and zeros."""
    if not aligned or low == high:
        return (low + high) // 2
    zeros = (low ^ high).bit_length() - 1
    return high >> zeros << zeros


class Walk(Struct, frozen=True, array_like=True, tag=True):
    """An operation's next visit, and all that it needs to go on from there."""

    index: int


class Read(Walk, frozen=True):
    """Visits every index up to `last`."""

    last: int

    def after(self, element: Element | None) -> "Read | None":
        return Read(self.index + 1, self.last) if self.index < self.last else None


class Bisect(Walk, frozen=True):
    """Narrows [low, high] down to `value`. A gap at the pivot is stepped over, towards `high`."""

    value: str
    low: int
    high: int
    aligned: bool

    @classmethod
    def over(cls, value: str, low: int, high: int, aligned: bool) -> "Bisect | None":
        return cls(pivot(low, high, aligned), value, low, high, aligned) if low <= high else None

    def after(self, element: Element | None) -> "Bisect | None":
        found = None if element is None else element.value
        if found == self.value:
            return None
        if found is None and self.index < self.high:
            return replace(self, index=self.index + 1)
        if found is not None and found < self.value:
            return self.over(self.value, self.index + 1, self.high, self.aligned)
        return self.over(self.value, self.low, pivot(self.low, self.high, self.aligned) - 1, self.aligned)


class SeekEnd(Walk, frozen=True):
    """Tries powers of two until one is vacant, and then closes in on a vacant index that follows a used one."""

    used: int
    """-1 before any is known."""
    vacant: int | None

    @classmethod
    def between(cls, used: int, vacant: int | None) -> "SeekEnd | None":
        if vacant is None:
            return cls(0 if used < 0 else 1 << used.bit_length(), used, None)
        return cls(pivot(used + 1, vacant - 1, aligned=True), used, vacant) if used + 1 < vacant else None

    def after(self, element: Element | None) -> "SeekEnd | None":
        return self.between(self.used, self.index) if element is None else self.between(self.index, self.vacant)


class Write(Walk, frozen=True):
    """Sets or deletes one element. The issuer fixes the version, so a repeated or late write changes nothing."""

    value: str | None
    version: Version

    def is_later_than(self, element: Element) -> bool:
        return self.version > (element.stamp_us, element.version[1])

    def after(self, element: Element | None) -> None:
        return None


class Claim(Walk, frozen=True):
    """Writes to the first index from here on that is vacant, or that it has written to before."""

    value: str
    version: Version

    def after(self, element: Element | None) -> "Claim | None":
        return None if element and element.version == self.version else replace(self, index=self.index + 1)


AnyWalk = Read | Bisect | SeekEnd | Write | Claim
