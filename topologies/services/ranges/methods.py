"""The five ways to spread a query inside its range that Banno and Shudo compare. All approach it alike."""

from msgspec.structs import replace

from topologies.common.messages import UPKEEP, Message
from topologies.common.protocol import Host, Profile, Settings
from topologies.overlays.skipgraph.keys import Key, Span, just_after, owner
from topologies.overlays.skipgraph.table import Row
from topologies.services.ranges.division import Covered, Division, Spread, links_within
from topologies.services.ranges.mrf import MultiRangeForwarding
from topologies.services.ranges.node import NumberNode
from topologies.services.ranges.spans import within


class Sfb(NumberNode):
    """Split-forward broadcasting: cut the range at every link inside it."""


class Mrf(MultiRangeForwarding, NumberNode):
    """Multi-range forwarding: pass each side whole to the highest link inside it."""


class Sequential(NumberNode):
    """Pass each side whole to the next node, at level 0 unless that one seems dead."""

    def divide_side(self, division: Division, row: Row, low: Key, high: Key, leftward: bool) -> None:
        if links := self.usable(links_within(row, low, high, leftward)):
            division.pass_on(links[0], low, high)
        else:
            self.vouch_if_empty(division, low, high)


class Flood(Message, frozen=True):
    """From a node inside the range, when the query first reaches it, to its neighbours inside the range."""

    query: int
    issuer: int
    wave: int
    """0 at first. A retry floods each gap under a new number, so that it is not taken for a repeat."""
    span: Span
    hops: int
    visited: frozenset[int]


class Broadcast(NumberNode):
    """Send the query to every neighbour inside the range, and drop repeats.

    No node is given a part to answer for, so each vouches for the keys from its left link to its right one.
    """

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.handle(Flood, lambda _, flood: self._flood(flood))

    def spread_once(self, message: Spread) -> None:
        elsewhere = []
        for span in message.spans:
            if within(self.table.keys, *span):
                wave = 1 + self.host.rng.getrandbits(62) if message.is_repeat else 0
                self._flood(Flood(message.query, message.issuer, wave, span, message.hops, frozenset()))
            else:
                elsewhere.append(span)
        super().spread_once(replace(message, spans=elsewhere))

    def with_visited(self, flood: Flood, peers: list[int]) -> frozenset[int]:
        """Whom the `peers`, who get the query from here, need not send it to."""
        return flood.visited

    def _flood(self, flood: Flood) -> None:
        hops_before = self.hops_before((flood.query, flood.wave), flood.hops)
        if hops_before is not None:
            if flood.hops < hops_before:  # A shorter path that was slower.
                self.host.send(flood.issuer, Covered(flood.query, [], {self.node: flood.hops}))
            return
        inside = map(owner, self.usable(within(self.known_keys(), *flood.span)))
        peers = [peer for peer in inside if peer != self.node and peer not in flood.visited]
        onward = replace(flood, hops=flood.hops + 1, visited=self.with_visited(flood, peers))
        for peer in peers:
            self.host.send(peer, onward, UPKEEP if flood.wave else flood.query)
        self.host.send(flood.issuer, Covered(flood.query, self._surroundings(*flood.span), {self.node: flood.hops}))

    def _surroundings(self, low: Key, high: Key) -> list[Span]:
        (key,), known, division = self.table.keys, self.known_keys(), Division()
        below, above = within(known, low, key), within(known, just_after(key), high)
        self.vouch_if_empty(division, just_after(below[-1]) if below else low, key)
        division.vouch(key, just_after(key))
        self.vouch_if_empty(division, just_after(key), above[0] if above else high)
        return division.vouched


class BroadcastWithVisited(Broadcast):
    """The query lists the nodes that its sender knows to have been sent it."""

    def with_visited(self, flood: Flood, peers: list[int]) -> frozenset[int]:
        return flood.visited.union(peers, [self.node])
