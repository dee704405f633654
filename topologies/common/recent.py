"""Telling a repeated message from a new one, in bounded memory."""

from collections.abc import Hashable


class Recent:
    """The last few distinct marks that were seen."""

    __slots__ = ("_most", "_seen")

    def __init__(self, most: int) -> None:
        self._most = most
        self._seen: dict[Hashable, None] = {}

    def __contains__(self, mark: Hashable) -> bool:
        return mark in self._seen

    def is_new(self, mark: Hashable) -> bool:
        """True only the first time, unless `most` others have come between."""
        if mark in self._seen:
            return False
        self._seen[mark] = None
        if len(self._seen) > self._most:
            del self._seen[next(iter(self._seen))]
        return True
