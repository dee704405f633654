"""A node's dealings with the bootstrap server: finding a first peer, and finding the rest again from an island.

The server's list is stale, so a contact is knocked at first, and only one that answers is passed on to the overlay.

Survivors that know only each other cannot tell that they are an island. So a node that has lost a neighbour asks for
a contact later on, and again after twice as long, and so on. It waits the longer the more peers it has: a small island
asks within seconds, and a large network hardly more often than its nodes join.
"""

import math
from collections.abc import Callable

from topologies.common.messages import Message
from topologies.common.protocol import Protocol, Timer

KNOCKS_BEFORE_BACKOFF = 6
TIMEOUTS_PER_PEER = 2
"""From a loss to the first check for an island, in failure timeouts for each peer that is left."""
TIMEOUTS_TO_SEEM_ALONE = 2


class Knock(Message, frozen=True):
    """From a node to the contact that the bootstrap server has just named: are you there?"""

    sent_at: float


class Opened(Message, frozen=True):
    """The answer to every `Knock`."""

    sent_at: float


class Bootstrap:
    """Gets an overlay its live contacts. Call `on_contact` from `join`, and `on_loss` when a peer has gone.

    `peers()` is how many neighbours the node has. `meet(peer)` is called for each contact that answers, also long
    after joining, and `on_alone()` when the node is to be a network by itself.
    """

    def __init__(
        self, owner: Protocol, *, peers: Callable[[], int], meet: Callable[[int], None], on_alone: Callable[[], None]
    ) -> None:
        self._host = owner.host
        self._settings = owner.settings
        self._peers = peers
        self._meet = meet
        self._on_alone = on_alone
        self._has_had_contact = False
        self._seeking_since: float | None = None
        self._knocks = 0
        self._next_try: Timer | None = None
        self._next_check: Timer | None = None
        self._check_at = math.inf
        self._checks_answered = 0
        owner.handle(Knock, lambda sender, knock: self._host.send(sender, Opened(knock.sent_at)))
        owner.handle(Opened, self._on_opened)

    @property
    def is_seeking(self) -> bool:
        """This node has no peer, and the server may yet name a live one."""
        return self._seeking_since is not None and not self._peers()

    @property
    def seems_alone(self) -> bool:
        """It has no peer, and has looked for one for long enough to answer queries as a network by itself."""
        return not self._peers() and self._has_sought_for(TIMEOUTS_TO_SEEM_ALONE)

    def on_contact(self, contact: int | None) -> None:
        """The server's answer. None means that it has nobody to name, or nobody new."""
        if contact is not None:
            self._host.send(contact, Knock(self._host.now))
        if self._peers() or (self._has_had_contact and self._seeking_since is None):
            self._checks_answered += contact is None
            return
        # A contact that has not answered yet may only be far away, or its answer lost.
        if contact is None and (not self._has_had_contact or self._has_sought_for(1)):
            self._seeking_since = None
            if self._has_had_contact:
                self._check_later()
            self._on_alone()
            return
        self._has_had_contact = True
        self._seek()
        self._knocks += 1
        wait_s = self._settings.ack_timeout_s * 2 ** ((self._knocks - 1) // KNOCKS_BEFORE_BACKOFF)
        self._try_again_in(min(wait_s, self._settings.failure_timeout_s))

    def on_loss(self) -> None:
        self._has_had_contact, self._checks_answered = True, 0
        self._check_later()
        if not self._peers() and self._next_try is None:
            self._seek()
            self._try_again_in(0)

    def _on_opened(self, sender: int, opened: Opened) -> None:
        self._checks_answered += 1
        if self.is_seeking:
            self._try_again_in(self._settings.retry_s + 2 * (self._host.now - opened.sent_at))
        self._meet(sender)

    # Without a peer

    def _seek(self) -> None:
        if self._seeking_since is None:
            self._seeking_since, self._knocks = self._host.now, 0

    def _has_sought_for(self, timeouts: int) -> bool:
        since = self._seeking_since
        return since is None or self._host.now >= since + timeouts * self._settings.failure_timeout_s

    def _try_again_in(self, delay_s: float) -> None:
        if self._next_try:
            self._next_try.cancel()
        self._next_try = self._host.after_as_upkeep(delay_s, self._try_again)

    def _try_again(self) -> None:
        self._next_try = None
        if self.is_seeking:
            self._host.ask_for_contact()
        else:
            self._seeking_since = None

    # With peers, who may be an island

    def _check_later(self) -> None:
        """Unless a check is due about as soon already. Drawing again at each loss would favour the short waits."""
        mean_s = TIMEOUTS_PER_PEER * self._settings.failure_timeout_s * max(1, self._peers()) * 2**self._checks_answered
        if self._check_at > self._host.now + 1.5 * mean_s:
            if self._next_check:
                self._next_check.cancel()
            wait_s = mean_s * self._host.rng.uniform(0.5, 1.5)
            self._check_at, self._next_check = self._host.now + wait_s, self._host.after_as_upkeep(wait_s, self._check)

    def _check(self) -> None:
        self._check_at = math.inf
        self._check_later()
        if not self.is_seeking:
            self._host.ask_for_contact()
