"""The issuer's side of a query: gather results, ask again when nothing moves, and end exactly once.

Retries must not feed an overload. So at any sign of one the waits between them grow, and an issuer with several
queries open retries only as far as its `RetryBudget` goes. Mere loss gets a retry in every `retry_s`.
"""

from abc import ABC, abstractmethod
from typing import Any

from topologies.common.failure_detector import FailureDetector
from topologies.common.messages import WANTS_ACK
from topologies.common.protocol import Outcome, Protocol, Result

MIN_TRIES = 3
BACKOFF = 1.5
"""Under overload, from the second retry in a row that brings nothing, each wait is this much longer than the last."""
MAX_SHARE_OF_TIMEOUT = 0.2
"""The longest wait, so that a query still gets several tries."""


class Search(ABC):
    """One open query. It stays in `open_searches` until it ends, so late answers find nothing there."""

    def __init__(self, issuer: Protocol, watch: FailureDetector, open_searches: dict[int, Any], number: int) -> None:
        self.number = number
        self.deliveries: dict[int, int] = {}
        self.retries = 0
        self._host = issuer.host
        self._watch = watch
        self._open_searches = open_searches
        self._is_on_budget = bool(open_searches)
        self._moved_at = self._host.now
        self._deadline = self._moved_at + issuer.settings.timeout_s
        self._patience_s = self._first_patience_s = min(watch.rtt.retry_s, issuer.settings.timeout_s / MIN_TRIES)
        self._max_patience_s = max(self._patience_s, MAX_SHARE_OF_TIMEOUT * issuer.settings.timeout_s)
        self._retries_in_vain = 0
        self._retried_at: float | None = None
        self._has_stalled = False
        self._timer = self._host.after(self._patience_s + 0.001, self._check)
        open_searches[number] = self

    @abstractmethod
    def retry(self) -> None:
        """Ask again for what is missing. What is sent again is upkeep."""

    @property
    def ack_id(self) -> int:
        """Acknowledgements double the traffic, so a query asks for them only if it has met or expects trouble."""
        return WANTS_ACK if self.retries or self._watch.expects_failures else 0

    def moved(self) -> None:
        """Note progress, which puts the next retry off."""
        self._moved_at = self._host.now
        if self._retried_at is not None:
            if self._moved_at < self._retried_at + self._first_patience_s:
                self._watch.retry_budget.note_prompt_retry()
            self._patience_s, self._retries_in_vain, self._retried_at = self._first_patience_s, 0, None

    def deliver(self, node: int, hops: int) -> None:
        self.deliveries[node] = min(hops, self.deliveries.get(node, hops))

    def finish(self, outcome: Outcome = "complete", value: Any = None) -> None:
        if self._open_searches.pop(self.number, None) is self:
            self._timer.cancel()
            if not self._has_stalled:
                self._watch.retry_budget.note_smooth_query()
            elif outcome != "timeout":
                Search.moved(self)
            self._host.report_result(self.number, Result(outcome, self.deliveries, self.retries, value))

    def _check(self) -> None:
        now = self._host.now
        if now >= self._deadline:
            self._has_stalled = True
            self.finish("timeout")
            return
        retries = False
        if now >= self._moved_at + self._patience_s:
            self._has_stalled, self._moved_at = True, now
            retries = not self._is_on_budget or self._watch.retry_budget.spend()
        if retries:
            if self._retries_in_vain and self._watch.senses_overload:
                self._patience_s = min(BACKOFF * self._patience_s, self._max_patience_s)
            self.retries, self._retries_in_vain, self._retried_at = self.retries + 1, self._retries_in_vain + 1, now
        # The extra millisecond keeps rounding from waking us just before the time.
        wait_s = min(self._moved_at + self._patience_s, self._deadline) - now + 0.001
        self._timer = self._host.after(wait_s, self._check)
        if retries:
            self.retry()
