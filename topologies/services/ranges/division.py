"""The messages of a range query, and the parts into which a node divides the spans that it is given."""

from msgspec import Struct

from topologies.common.messages import Message, Routed
from topologies.common.text.query import TextQuery
from topologies.overlays.skipgraph.keys import Key, Span, middle, owner
from topologies.overlays.skipgraph.table import Row

BELOW, EITHER_SIDE, ABOVE = -1, 0, 1

Link = tuple[Key, Key]
"""A node's own key, and a neighbour of that key at level 0."""


class Covered(Message, frozen=True, gc=False):
    """From a node that a query has reached to its issuer: these spans hold no results but these."""

    query: int
    spans: list[Span]
    results: dict[int, int]
    """With the hops to each."""


class PassedOver(Message, frozen=True):
    """From a node that a query has reached to its issuer: the holders of these keys seem dead."""

    query: int
    keys: list[Key]


class Spread(Routed, frozen=True, gc=False):
    """From node to node, first towards the range and then within it: answer for these spans."""

    query: int
    issuer: int
    spans: list[Span]
    hops: int
    condition: TextQuery | None
    """What a node with a key in the range must also match to be a result."""
    covered: Covered | None = None
    """The answer of the nodes before, for the receiver to send with its own."""
    is_repeat: bool = False
    """It was asked for again, sent round a peer or held, and so counts as upkeep."""
    comes_from: int = EITHER_SIDE
    """The side from which it must approach, having been blocked on the other."""
    silent: tuple[int, ...] = ()
    """The peers that it has waited for in vain. The next hops are likely to link to them too."""
    attested: tuple[Link, ...] = ()
    """Links across the spans, as the node that was blocked has them. One that the other end has too is in no doubt."""


class Division(Struct, gc=False):
    """What one node makes of the spans that it was given."""

    attested: tuple[Link, ...] = ()
    vouched: list[Span] = []
    passed_on: dict[int, list[Span]] = {}
    """By physical node, so that each gets one message."""
    blocked: list[Span] = []
    passed_over: list[Key] = []
    has_key: bool = False

    def pass_on(self, key: Key, low: Key, high: Key) -> None:
        self.passed_on.setdefault(owner(key), []).append((low, high))

    def vouch(self, low: Key, high: Key) -> None:
        if self.vouched and self.vouched[-1][1] == low:
            low = self.vouched.pop()[0]
        self.vouched.append((low, high))


def links_within(row: Row, low: Key, high: Key, leftward: bool) -> list[Key]:
    """The links on one side that lie in a span which borders on their key. Each level's is further than the last."""
    links = []
    for link in row[0 if leftward else 1 :: 2]:
        if not low <= link < high:
            break
        links.append(link)
    return links


def closer(below: Key, above: Key, low: Key, high: Key) -> Key:
    """Read keys as numbers to compare the two sides. Every node measures alike, so each hop comes closer."""
    return below if middle(low, high) <= middle(below, above) else above
