"""The circle of 64-bit IDs."""

from topologies.overlays.key_space import BITS

CIRCLE = 1 << BITS

Peer = tuple[int, int]
"""A node's ID and its number, which is its address."""
Arc = tuple[int, int]
"""From the first ID up to, but without, the second. Equal ends make the whole circle."""


def distance(start: int, end: int) -> int:
    """The paper's d(x, y): clockwise, in the ascending direction."""
    return (end - start) % CIRCLE


def is_within(arc: Arc, point: int) -> bool:
    start, end = arc
    return start == end or distance(start, point) < distance(start, end)
