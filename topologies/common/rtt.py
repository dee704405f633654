"""When to send again: timeouts that stretch with the round trips measured, and a budget for retries."""

import math

from topologies.common.protocol import Host, Settings

MAX_STRETCH = 12
MAX_RETRIES_SAVED = 16
EARNED_BY_PROMPT_RETRY = 2
EARNED_BY_SMOOTH_QUERY = 0.2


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


class RetryBudget:
    """How many more retries one issuer may make.

    After a loss, most retries are answered promptly, and they earn more than they cost. Behind a full queue few are,
    so the budget runs out, and the queue can drain.
    """

    __slots__ = ("_host", "_left", "_refill_s", "_refilled_at")

    def __init__(self, host: Host, settings: Settings) -> None:
        self._host = host
        self._left: float = MAX_RETRIES_SAVED
        self._refill_s = settings.timeout_s
        self._refilled_at = host.now

    @property
    def is_low(self) -> bool:
        """Many retries have been in vain lately."""
        return self._left < MAX_RETRIES_SAVED / 2

    def spend(self) -> bool:
        """Take one retry, if there is one. Time alone earns one in each query's timeout."""
        now = self._host.now
        self._left = min(self._left + (now - self._refilled_at) / self._refill_s, MAX_RETRIES_SAVED)
        self._refilled_at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True

    def note_prompt_retry(self) -> None:
        self._left += EARNED_BY_PROMPT_RETRY

    def note_smooth_query(self) -> None:
        self._left += EARNED_BY_SMOOTH_QUERY
