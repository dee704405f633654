"""The Skip Graph by its definition, from global knowledge. It shares no logic with `Table`, which it checks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from topologies.protocol import Ideal, Links
from topologies.skipgraph.keys import Card, Key, owner
from topologies.skipgraph.vectors import Alphabet


class IdealSkipGraph(Ideal):
    def __init__(self, cards: Sequence[Card], alphabet: Alphabet) -> None:
        self.cards = {card.node: card for card in cards}
        self._rows: dict[Key, list[Key]] = {key: [] for card in cards for key in card.keys}
        groups = [list(cards)]
        for level in range(alphabet.length + 1):
            split: defaultdict[int, list[Card]] = defaultdict(list)
            for group in groups:
                if len(group) > 1:
                    self._link_ring(sorted(key for card in group for key in card.keys))
                    for card in group:
                        split[alphabet.prefix(card.vector, level + 1)].append(card)
            groups = list(split.values())

    def _link_ring(self, ring: list[Key]) -> None:
        for left, key, right in zip(ring[-1:] + ring[:-1], ring, ring[1:] + ring[:1], strict=True):
            self._rows[key] += left, right

    def links(self, node: int) -> Links:
        return [self._rows[key] for key in self.cards[node].keys]

    def preload(self, node: int) -> Any:
        return self.neighbours(node)

    def neighbours(self, node: int) -> list[Card]:
        peers = set(map(owner, set().union(*self.links(node)))) - {node}
        return [self.cards[peer] for peer in sorted(peers)]
