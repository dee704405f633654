"""What can be asked of an array, and the answer. Indices run from 0 to 2^64 - 1, and a range includes both ends."""

from msgspec import Struct

from topologies.services.arrays.elements import Version


class Operation(Struct, frozen=True, array_like=True, tag=True):
    """What a node can be asked to do with the array of this name."""

    array: str


class Get(Operation, frozen=True):
    """Reads one element."""

    index: int


class Put(Operation, frozen=True):
    """Writes one element."""

    index: int
    value: str


class Delete(Operation, frozen=True):
    """Removes one element and leaves a gap: no other element moves."""

    index: int


class Append(Operation, frozen=True):
    """Writes to a vacant index that follows a used one. In an array that was filled from 0, that is its end."""

    value: str


class Scan(Operation, frozen=True):
    """Reads a range of indices in ascending order: the paper's sequential access."""

    first: int
    last: int


class Find(Operation, frozen=True):
    """The paper's search in a sorted array: the element equal to `value`, or else the nearest on either side."""

    value: str
    first: int
    last: int
    aligned: bool


AnyOperation = Get | Put | Delete | Append | Scan | Find


class Answer(Struct, frozen=True, array_like=True):
    """The `value` of a result. One that timed out has what was reached."""

    elements: list[tuple[int, str | None]] = []
    """What was read, found or written, by ascending index. None is a gap."""
    visits: int = 0
    transfers: int = 0
    failed_transfers: int = 0
    version: Version | None = None
    """Of a write."""
    holders: tuple[int, ...] = ()
    """The nodes that acknowledged a write."""
