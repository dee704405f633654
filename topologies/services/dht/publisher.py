"""Keeps a node's own entries in the DHT. They expire unless published again, which is how a dead node's go."""

from collections.abc import Callable
from functools import partial

from topologies.common.messages import WANTS_ACK
from topologies.overlays.routing import Addressed, Overlay
from topologies.services.dht.entry import Entry
from topologies.services.dht.outbox import Outbox, Trail

LIFETIME_PERIODS = 2.2
"""Over two, so that an entry whose last renewal died with its owner lasts until the next."""

Posting = tuple[str, str]
"""The key at which an insert starts, and the path of the entry that names this node."""


class Withdraw(Addressed, frozen=True):
    """From a holder that drops a label or leaves, once, to the edge where its insert ended. Expiry mends a miss."""

    holder: int
    key: str
    path: str


class Publisher:
    """Inserts, renews and withdraws one node's postings, and calls back when all are confirmed."""

    def __init__(
        self,
        overlay: Overlay,
        outbox: Outbox,
        postings: Callable[[], list[Posting]],
        on_published: Callable[[], None],
    ) -> None:
        self._overlay = overlay
        self._outbox = outbox
        self._postings = postings
        self._on_published = on_published
        self._trails: dict[Posting, Trail] = {}
        self._unconfirmed: set[Posting] = set()

    @property
    def is_confirmed(self) -> bool:
        return not self._unconfirmed

    def start(self, already_stored: bool) -> None:
        host = self._overlay.host
        host.after(host.rng.uniform(0, self._overlay.settings.refresh_period_s), self._refresh)
        if already_stored:
            self._trails = {posting: {} for posting in self._postings()}
        else:
            self.update()

    def update(self) -> None:
        """Bring the DHT into line with the node's labels."""
        wanted = dict.fromkeys(self._postings())
        self._withdraw([posting for posting in self._trails if posting not in wanted])
        self._publish([posting for posting in wanted if posting not in self._trails])

    def _refresh(self) -> None:
        self._overlay.host.after(self._overlay.settings.refresh_period_s, self._refresh)
        self._publish([posting for posting in self._postings() if posting not in self._unconfirmed])

    def _publish(self, postings: list[Posting]) -> None:
        overlay = self._overlay
        lifetime_s = LIFETIME_PERIODS * overlay.settings.refresh_period_s
        self._unconfirmed.update(postings)
        for posting in postings:
            key, path = posting
            trail = self._trails.setdefault(posting, {})
            self._outbox.publish(
                key, Entry(path, {overlay.node: lifetime_s}, {}), trail, partial(self._stored, posting)
            )
        if not self._unconfirmed:
            self._on_published()

    def _stored(self, posting: Posting, trail: Trail) -> None:
        self._unconfirmed.discard(posting)
        if posting in self._trails:
            self._trails[posting] = trail
        else:
            self._withdraw([posting])  # Its label has gone while it was on its way.
        if not self._unconfirmed:
            self._on_published()

    def _withdraw(self, postings: list[Posting]) -> None:
        for posting in postings:
            first_key, path = posting
            key = max(self._trails.pop(posting, ()), key=len, default=first_key)
            target = self._overlay.space.point_of(key)
            self._overlay.route(Withdraw(self._overlay.node, key, path, target=target, ack_id=WANTS_ACK))
