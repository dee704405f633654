"""What the DHT stores under a key, and how two of them merge.

An entry is an edge of a compressed suffix tree. A PIER entry is the simplest case: all that are stored under
one n-gram have the same path, so they only ever pool their holders. Merging is commutative and idempotent, and so
the tree does not depend on the order of inserts, and any insert can be repeated.
"""

from os.path import commonprefix
from typing import TypeVar

from msgspec import Struct, json

Name = TypeVar("Name", int, str)


class Entry(Struct, frozen=True, array_like=True):
    """The value under one key.

    Holders and children come with their expiry: a time on the storing node's clock, or on the wire the time left.
    """

    path: str
    """The text from the root through the end of this edge."""
    holders: dict[int, float]
    children: dict[str, float]
    """By first character. The key of a child is `path` plus that character."""

    @property
    def expires(self) -> float:
        return max([*self.holders.values(), *self.children.values()], default=0.0)

    def shifted(self, by_s: float) -> "Entry":
        holders = {holder: at + by_s for holder, at in self.holders.items()}
        return Entry(self.path, holders, {child: at + by_s for child, at in self.children.items()})

    def unexpired(self, now: float) -> "Entry":
        holders = {holder: at for holder, at in self.holders.items() if at > now}
        return Entry(self.path, holders, {child: at for child, at in self.children.items() if at > now})

    def without(self, holder: int) -> "Entry":
        return Entry(self.path, {other: at for other, at in self.holders.items() if other != holder}, self.children)

    def shape(self) -> tuple[str, int, int]:
        """Merging only adds, so this differs afterwards if anything but an expiry has changed."""
        return self.path, len(self.holders), len(self.children)

    def describe(self, key: str) -> str:
        """A line of JSON for the checker, without the expiries."""
        return json.encode([key, self.path, sorted(self.holders), sorted(self.children)]).decode()


def merge(one: Entry, other: Entry) -> Entry:
    """The entry that stays under the key. Whichever of the two has a longer path belongs one edge further down."""
    path = one.path if one.path == other.path else commonprefix([one.path, other.path])
    merged = Entry(path, {}, {})
    for entry in one, other:
        if entry.path == path:
            _keep_latest(merged.holders, entry.holders)
            _keep_latest(merged.children, entry.children)
        else:
            _keep_latest(merged.children, {entry.path[len(path)]: entry.expires})
    return merged


def _keep_latest(into: dict[Name, float], more: dict[Name, float]) -> None:
    if not into:
        into.update(more)
        return
    for name, at in more.items():
        into[name] = max(at, into.get(name, at))
