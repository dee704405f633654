"""The bootstrap server: a list of contacts that goes stale, as a tracker's does."""

import heapq
from collections.abc import Callable
from random import Random

RENEWAL_S = 30.0
LEASE_S = 60.0
"""An entry lasts this long from its last renewal. The renewals themselves are not emulated."""


class BootstrapServer:
    """Lists the nodes that have joined. The first node to find the list empty founds the network.

    A node that leaves takes itself off. One that crashes stays listed until its lease ends.
    """

    def __init__(self, rng: Random, clock: Callable[[], float]) -> None:
        self._rng = rng
        self._clock = clock
        self._listed: list[int] = []
        self._registered_s: dict[int, float] = {}
        self._lapses: list[tuple[float, int]] = []
        self._named: dict[int, set[int]] = {}
        """For each node that has asked, itself and the contacts that it has had."""

    def contact_for(self, node: int) -> int | None:
        """A listed node that `node` has not had yet. After the last comes None, and then the list starts over."""
        while self._lapses and self._lapses[0][0] <= self._clock():
            self.deregister(heapq.heappop(self._lapses)[1])
        if not self._listed:
            self.register(node)
        named = self._named.setdefault(node, {node})
        if all(contact in named for contact in self._listed):
            del self._named[node]
            return None
        while (contact := self._rng.choice(self._listed)) in named:
            pass
        named.add(contact)
        return contact

    def register(self, node: int) -> None:
        self._named.pop(node, None)
        if node not in self._registered_s:  # A founder is listed already.
            self._registered_s[node] = self._clock()
            self._listed.append(node)

    def deregister(self, node: int) -> None:
        self._named.pop(node, None)
        if self._registered_s.pop(node, None) is not None:
            self._listed.remove(node)

    def let_lapse(self, node: int) -> None:
        """`node` has crashed, which the server learns only from the renewals that do not come."""
        self._named.pop(node, None)
        if node in self._registered_s:
            now = self._clock()
            renewed_s = now - (now - self._registered_s[node]) % RENEWAL_S
            heapq.heappush(self._lapses, (renewed_s + LEASE_S, node))
