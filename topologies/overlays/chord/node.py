"""Routing as the Distributed Arrays paper has it: a message ends at the last node at or before its target."""

from abc import abstractmethod
from functools import partial
from typing import Any

from msgspec.structs import replace

from topologies.common.messages import UPKEEP, Routed
from topologies.overlays.chord.member import RingMember


class Lookup(Routed, frozen=True, kw_only=True):
    """From node to node towards the owner of `target`. Every hop brings it closer, so it cannot go round in circles."""

    target: int
    query: int = UPKEEP
    """What its transfers are counted as."""
    hops: int = 0
    failed: int = 0
    """Transfers that nobody acknowledged."""


class ChordNode(RingMember):
    """A member of the ring that owns the IDs from its own up to its successor's."""

    @abstractmethod
    def on_arrival(self, lookup: Any) -> None:
        """A lookup has reached the owner of its target, which is this node."""

    def on_lookup(self, sender: int, lookup: Lookup) -> None:
        """The handler for every kind of lookup."""
        if self.hop_acks.accept(sender, lookup):
            self.route(lookup)

    def route(self, lookup: Lookup, tried: tuple[int, ...] = ()) -> None:
        table, suspects = self.ring.table, self.watch.suspects
        to, detours = table.next_hop(lookup.target), 0
        if to is None:
            self.on_arrival(lookup)
            return
        if to in suspects or to in tried:
            if others := [node for node in table.closer_to(lookup.target) if node not in (*suspects, *tried)]:
                to = others[0]
            else:
                detours = lookup.detours  # Only the doubtful are left, and `HopAcks` bounds how often they are tried.
        onward = replace(lookup, hops=lookup.hops + 1, detours=detours)
        self.hop_acks.forward(to, onward, lookup.query, partial(self._on_failed_transfer, (*tried, to)))

    def _on_failed_transfer(self, tried: tuple[int, ...], lookup: Lookup) -> None:
        self.route(replace(lookup, hops=lookup.hops - 1, failed=lookup.failed + 1), tried)
