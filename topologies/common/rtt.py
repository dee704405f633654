"""Timeouts that stretch with the round trips measured, so a slow network does not look like a dead one."""

import math

from topologies.common.protocol import Host, Settings

MAX_STRETCH = 12


class RttEstimator:
    """One node's smoothed round-trip time, over all its peers, and the timeouts that follow from it."""

    def __init__(self, host: Host, settings: Settings) -> None:
        self.ack_timeout_s = settings.ack_timeout_s
        """How long one hop may go unanswered."""
        self.last_round_trip_s = math.inf
        self._host = host
        self._settings = settings
        self._round_trip_s = 0.0
        self._round_trip_spread_s = 0.0
        self._stretched_at = -math.inf

    @property
    def retry_s(self) -> float:
        """How long a whole route may take before its origin sends again."""
        return self._settings.retry_s * self.ack_timeout_s / self._settings.ack_timeout_s

    def measure(self, sent_at: float) -> None:
        """Learn from a round trip as TCP does (RFC 6298)."""
        now, shortest_s = self._host.now, self._settings.ack_timeout_s
        sample_s = self.last_round_trip_s = now - sent_at
        if sample_s > shortest_s and now < self._stretched_at + self.ack_timeout_s:
            return  # A peer that was paused answers a backlog at once, and that must count as one slow answer.
        if sample_s > self.ack_timeout_s:
            self._stretched_at, sample_s = now, min(sample_s, 2 * self.ack_timeout_s)
        error_s = sample_s - self._round_trip_s
        self._round_trip_s += error_s / 8
        self._round_trip_spread_s += (abs(error_s) - self._round_trip_spread_s) / 4
        estimate_s = self._round_trip_s + 4 * self._round_trip_spread_s
        self.ack_timeout_s = min(max(shortest_s, estimate_s), MAX_STRETCH * shortest_s)
