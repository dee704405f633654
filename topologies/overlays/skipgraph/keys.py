"""Keys, and the descriptor from which all of a node's keys follow.

A key is bytes that sort as (suffix, node, which label) does: UTF-8 keeps the order of code points, and the NUL
after the suffix, which no label contains, sorts a suffix before its extensions. Keys that are numbers start
with that NUL, so no word matches them.
"""

from functools import cached_property

from msgspec import Struct

Key = bytes
Span = tuple[Key, Key]
"""The keys from the first up to, but not including, the second."""

LOWEST: Key = b""
HIGHEST: Key = b"\xff"
NUMBER_BYTES = 6

_as_number = int.from_bytes


def number_key(number: int, node: int) -> Key:
    return b"\0" + number.to_bytes(NUMBER_BYTES) + node.to_bytes(4) + b"\0\0"


def owner(key: Key) -> int:
    return _as_number(key[-6:-2])


def middle(low: Key, high: Key) -> int:
    """Twice the point between two keys, with their starts read as numbers. It tells which of two sides is nearer."""
    return _as_number(low.ljust(16, b"\0")[:16]) + _as_number(high.ljust(16, b"\0")[:16])


def text_of(key: Key) -> str:
    return key[:-7].decode() if key[0] else str(int.from_bytes(key[1 : 1 + NUMBER_BYTES]))


def just_after(key: Key) -> Key:
    return key + b"\0"


def starting_with(word: str) -> Span:
    return word.encode(), word.encode() + HIGHEST


class NodeDescriptor(Struct, frozen=True, array_like=True, dict=True):
    """How a node introduces itself. One descriptor stands for all of its virtual nodes, at every level."""

    node: int
    vector: int
    number: int
    labels: tuple[str, ...] = ()
    version: int = 0

    @cached_property
    def keys(self) -> tuple[Key, ...]:
        """Every suffix of every label, in order. A node that has no label is placed by its number."""
        suffixes: list[Key] = []
        for which, label in enumerate(self.labels):
            tail = b"\0" + self.node.to_bytes(4) + which.to_bytes(2)
            suffixes += [label[start:].encode() + tail for start in range(len(label))]
        return tuple(sorted(suffixes)) or (number_key(self.number, self.node),)
