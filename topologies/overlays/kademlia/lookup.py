"""The node lookup of the paper's Section 2.3, which its issuer drives from start to end.

`alpha` requests are in flight, each to the closest node that has not been asked. When as many answers in a row bring
no closer node, all of the k closest are asked at once. A node that is slow to answer is passed over until it does.
"""

from collections.abc import Callable, Iterable
from typing import Annotated

from msgspec import Meta, Struct

from topologies.overlays.kademlia.buckets import Contact


class KademliaParams(Struct, frozen=True):
    """What `[params]` can set."""

    k: Annotated[int, Meta(ge=1, le=1000)] = 20
    """The size of a bucket, and the number of nodes that a lookup finds."""
    alpha: Annotated[int, Meta(ge=1, le=1000)] = 3
    """The requests that a lookup has in flight."""


class NodeLookup:
    """One lookup. It ends when the `quorum` closest nodes that it knows of have all answered.

    `ask(lookup, node)` sends a request, and must lead to `on_answer` or `on_silence`.
    """

    def __init__(
        self,
        target: int,
        params: KademliaParams,
        quorum: int,
        ask: Callable[["NodeLookup", int], None],
        on_end: Callable[["NodeLookup"], None],
    ) -> None:
        self.target = target
        self.referrals: dict[int, int] = {}
        """For each node heard of, the length of the shortest chain of answers that led to it."""
        self._params = params
        self._quorum = quorum
        self._ask = ask
        self._on_end: Callable[[NodeLookup], None] | None = on_end
        self._distances: dict[int, int] = {}
        self._awaited: set[int] = set()
        self._answered: set[int] = set()
        self._silent: set[int] = set()
        self._answers_in_vain = 0

    def closest(self) -> list[Contact]:
        """The k closest nodes so far, without the silent ones."""
        nodes = sorted(self._distances.keys() - self._silent, key=self._distances.__getitem__)
        return [(node, self._distances[node] ^ self.target) for node in nodes[: self._params.k]]

    def start(self, contacts: Iterable[Contact]) -> None:
        self._note(contacts, 0)
        self._go_on()

    def on_answer(self, node: int, contacts: Iterable[Contact]) -> None:
        self._awaited.discard(node)
        self._silent.discard(node)
        self._answered.add(node)
        best = min(self._distances.values())
        self._note(contacts, self.referrals[node] + 1)
        self._answers_in_vain = 0 if min(self._distances.values()) < best else self._answers_in_vain + 1
        self._go_on()

    def on_silence(self, node: int) -> None:
        self._awaited.discard(node)
        self._silent.add(node)
        self._go_on()

    def _note(self, contacts: Iterable[Contact], referrals: int) -> None:
        for node, node_id in contacts:
            self._distances[node] = node_id ^ self.target
            self.referrals[node] = min(referrals, self.referrals.get(node, referrals))

    def _go_on(self) -> None:
        if (on_end := self._on_end) is None:
            return
        closest = [node for node, _ in self.closest()]
        if self._answered.issuperset(closest[: self._quorum]):
            self._on_end = None
            on_end(self)
            return
        alpha, answers = self._params.alpha, 0
        in_flight = alpha if self._answers_in_vain < alpha else max(alpha, self._params.k)
        for node in closest:
            if answers >= self._quorum or len(self._awaited) >= in_flight:
                break
            if node in self._answered:
                answers += 1
            elif node not in self._awaited:
                self._awaited.add(node)
                self._ask(self, node)
