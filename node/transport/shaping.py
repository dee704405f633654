"""Latency, jitter, loss, repeats and partitions, without root.

They are applied where a message arrives, so that one in flight outlives a sender that is killed.
"""

from random import Random

from msgspec import Struct


class LinkModel(Struct, frozen=True):
    """The scenario's `[network]`, in seconds and bits."""

    latency_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    duplicates: float = 0.0
    round_trips_ms: list[list[float]] | None = None
    """In place of `latency_s`. Node n stands at site n modulo the number of sites."""
    bits_per_s: float | None = None
    service_s: float = 0.0
    queue: int = 1000

    @property
    def has_capacity(self) -> bool:
        return bool(self.bits_per_s or self.service_s)

    def round_trip_ms(self, one: int, other: int) -> float:
        """By the matrix."""
        assert self.round_trips_ms is not None
        return self.round_trips_ms[one % len(self.round_trips_ms)][other % len(self.round_trips_ms)]


class Shaper:
    """Decides, for one node, when each message that is sent to it arrives, if at all."""

    __slots__ = ("_cuts", "_model", "_node", "_rng", "is_plain")

    def __init__(self, model: LinkModel, node: int, seed: int) -> None:
        self._model = model
        self._node = node
        self._rng = Random(f"{seed} links {node}") if model.jitter_s or model.loss or model.duplicates else None
        self.cut([])

    def cut(self, groups: list[frozenset[int]]) -> None:
        """From now on no message passes into or out of any of these groups."""
        self._cuts = groups
        self.is_plain = not (groups or self._rng or self._model.latency_s or self._model.round_trips_ms)

    def delays_s(self, sender: int) -> list[float]:
        """When each copy of a message arrives: none if it is lost, two if it is repeated."""
        model, rng, node = self._model, self._rng, self._node
        if self._cuts and any((sender in group) != (node in group) for group in self._cuts):
            return []
        delay_s = model.round_trip_ms(sender, node) / 2000 if model.round_trips_ms else model.latency_s
        if rng is None:
            return [delay_s]
        if rng.random() < model.loss:
            return []
        copies = 1 + (rng.random() < model.duplicates)
        return [max(0.0, delay_s + rng.uniform(-model.jitter_s, model.jitter_s)) for _ in range(copies)]
