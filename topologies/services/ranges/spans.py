"""Sets of key spans, by which an issuer knows what part of its range is still unanswered."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

from topologies.overlays.skipgraph.keys import Key, Span


def within(keys: Sequence[Key], low: Key, high: Key) -> Sequence[Key]:
    """Those of the sorted `keys` that lie in the span."""
    return keys[bisect_left(keys, low) : bisect_left(keys, high)]


class Gaps:
    """The parts of a range that are still open, as sorted bounds."""

    def __init__(self, spans: Iterable[Span]) -> None:
        """`spans` must not overlap."""
        self._bounds = [bound for span in sorted(spans) for bound in span]

    def __bool__(self) -> bool:
        return bool(self._bounds)

    def spans(self) -> list[Span]:
        return list(zip(self._bounds[::2], self._bounds[1::2], strict=True))

    def close(self, low: Key, high: Key) -> bool:
        """Take a span out. True if any of it was open."""
        first, last = bisect_left(self._bounds, low), bisect_right(self._bounds, high)
        # An odd place lies inside a gap, which then gets a new end there.
        new_bounds = [low] * (first % 2) + [high] * (last % 2)
        changed = self._bounds[first:last] != new_bounds
        self._bounds[first:last] = new_bounds
        return changed
