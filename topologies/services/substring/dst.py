"""The Distributed Suffix Tree (Zhuge and Feng): a compressed suffix tree whose edges are DHT entries.

An edge is keyed by its path from the root through its own first character, so a split renames no child.
`entry.merge` does the inserting and splitting. This module searches, and joins edges again when a branch expires.
"""

from collections.abc import Iterable
from itertools import groupby
from os.path import commonprefix

from topologies.common.messages import Message
from topologies.common.protocol import Host, Profile, Settings
from topologies.overlays.routing import Addressed
from topologies.services.dht.entry import Entry
from topologies.services.dht.publisher import Posting
from topologies.services.substring.index import IndexNode, IndexSearch, Listing

END = "\0"
"""The paper's "$". No label contains it."""


class DstSearch(IndexSearch):
    """Follows a word down the tree an edge at a time, and then fetches all edges below it in parallel."""

    def start(self) -> None:
        for first in dict.fromkeys(word[0] for word in self.query.literals):
            self.fetch(first, 0)

    def fetched(self, edge: Listing) -> None:
        words = self.query.literals
        if any(edge.path.startswith(word) for word in words):
            for holder in edge.holders:
                self.name(holder, edge.hops)
            children = sorted(edge.children)
        else:
            wanted = {word[len(edge.path)] for word in words if word.startswith(edge.path)}
            children = sorted(wanted.intersection(edge.children))
        for child in children:
            self.fetch(edge.path + child, edge.hops)


class AskOnlyChild(Addressed, frozen=True):
    """From the owner of an edge that is left with one child to the owner of that child."""

    origin: int
    parent_key: str
    key: str


class OnlyChild(Message, frozen=True):
    """From the child's owner in answer, unless the child has but one child itself."""

    parent_key: str
    key: str
    entry: Entry


class Absorbed(Message, frozen=True):
    """From the parent's owner to the child's, once the child has taken the parent's place."""

    key: str


class DistributedSuffixTree(IndexNode):
    """A node of `dst`: it inserts every suffix of its labels, and stores the edges whose keys it owns."""

    search_type = DstSearch

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self._contracting = False
        self.overlay.carry(AskOnlyChild, self._on_ask_only_child)
        self.handle(OnlyChild, self._on_only_child)
        self.handle(Absorbed, self._on_absorbed)

    @classmethod
    def postings(cls, labels: Iterable[str]) -> list[Posting]:
        suffixes = dict.fromkeys(label[start:] for label in labels for start in range(len(label)))
        return [(suffix[0], suffix + END) for suffix in suffixes]

    @classmethod
    def whole_index(cls, holders_by_path: dict[str, dict[int, float]], lifetime_s: float) -> dict[str, Entry]:
        edges, branches = {}, [(0, sorted(holders_by_path))]
        while branches:
            depth, paths = branches.pop()
            for _, group in groupby(paths, key=lambda path: path[depth]):
                below = list(group)
                key, path = below[0][: depth + 1], commonprefix([below[0], below[-1]])
                if len(below) == 1:
                    edges[key] = Entry(path, holders_by_path[path], {})
                else:
                    edges[key] = Entry(path, {}, {longer[len(path)]: lifetime_s for longer in below})
                    branches.append((len(path), below))
        return edges

    # An edge that is left with one child takes that child's place, from the leaves upwards.

    def tend(self) -> None:
        super().tend()
        if not self._contracting:
            self._contract()

    def _contract(self) -> None:
        lonely = {key: child for key in self.owned if (child := self._only_child_key(key))}
        self._contracting = bool(lonely)
        if lonely:
            self.host.after(2 * self.overlay.watch.rtt.retry_s, self._contract)
        for key, child in lonely.items():
            self.overlay.route(AskOnlyChild(self.node, key, child, target=self.overlay.space.point_of(child)))

    def _only_child_key(self, key: str) -> str | None:
        edge = self.owned.get(key)
        return edge.path + next(iter(edge.children)) if edge and len(edge.children) == 1 else None

    def _on_ask_only_child(self, ask: AskOnlyChild, sure: bool) -> None:
        if ask.key in self.owned and not self._only_child_key(ask.key):
            entry = self.owned[ask.key].shifted(-self.host.now)
            self.host.send(ask.origin, OnlyChild(ask.parent_key, ask.key, entry))

    def _on_only_child(self, sender: int, child: OnlyChild) -> None:
        if self._only_child_key(child.parent_key) == child.key:
            self.owned[child.parent_key] = child.entry.shifted(self.host.now)
            self.changed()
            self.host.send(sender, Absorbed(child.key))

    def _on_absorbed(self, sender: int, absorbed: Absorbed) -> None:
        if self.owned.pop(absorbed.key, None):
            self.changed()
