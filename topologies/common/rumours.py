"""News of departures, which travels on messages that would be sent anyway."""

import math

from topologies.common.protocol import Host, Settings

TOLD_PERIODS = 8
KEPT_PERIODS = 30
MAX_TOLD = 96


class Rumours:
    """The departures that one node has heard of lately. Each is kept with when it was heard, the oldest first."""

    def __init__(self, host: Host, settings: Settings) -> None:
        self.believed: dict[int, float] = {}
        self._refuted: dict[int, float] = {}
        """Their subjects have answered since. They are neither told nor believed."""
        self._told: dict[int, float] = {}
        self._telling: tuple[int, ...] | None = None
        """The newest of `_told`, until that changes."""
        self._host = host
        self._period_s = settings.probe_period_s
        self._told_s = TOLD_PERIODS * settings.probe_period_s
        self._kept_s = KEPT_PERIODS * settings.probe_period_s
        # What a newcomer hears first is old news. Retold by one newcomer after another, it would never die down.
        self._retells_from = host.now + settings.probe_period_s
        self._latest_at = self._swept_at = -math.inf

    @property
    def are_fresh(self) -> bool:
        """One that still stands is recent enough to be going round."""
        return bool(self.believed) and self._host.now < self._latest_at + self._told_s

    def start(self, peer: int) -> None:
        """Tell others that `peer` is gone, on first-hand evidence."""
        for heard in self.believed, self._told:
            heard.pop(peer, None)
            heard[peer] = self._latest_at = self._host.now
        self._telling = None

    def hear(self, rumours: tuple[int, ...]) -> list[int]:
        """Returns those that are news."""
        believed = self.believed
        if not (unknown := [peer for peer in rumours if peer not in believed]):
            return unknown
        now = self._host.now
        news = [peer for peer in unknown if self._refuted.get(peer, -math.inf) < now - self._kept_s]
        for peer in news:
            believed[peer] = self._latest_at = now
            if now >= self._retells_from:
                self._told[peer], self._telling = now, None
        return news

    def refute(self, peer: int) -> None:
        if peer in self.believed:
            self._told.pop(peer, None)
            self._refuted.pop(peer, None)
            self._refuted[peer], self._telling = self.believed.pop(peer), None

    def to_tell(self) -> tuple[int, ...]:
        """Also forgets the old ones."""
        if not (self.believed or self._refuted):
            return ()
        if (now := self._host.now) > self._swept_at + self._period_s / 2:
            self._swept_at = now
            if _forget(self._told, now - self._told_s):
                self._telling = None
            _forget(self.believed, now - self._kept_s)
            _forget(self._refuted, now - self._kept_s)
        if self._telling is None:
            self._telling = tuple(self._told)[-MAX_TOLD:]
        return self._telling


def _forget(heard: dict[int, float], before: float) -> bool:
    """Whether any was that old."""
    old = []
    for peer, heard_at in heard.items():
        if heard_at > before:
            break
        old.append(peer)
    for peer in old:
        del heard[peer]
    return bool(old)
