"""A node of the DHT: it owns entries, serves reads, and hands over what is no longer its own.

A route may end at the wrong node while the overlay is wrong and nobody knows it yet. Ownership is then put right from
two sides: an owner yields to each closer node that it meets, and now and then routes towards its own keys to find one.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from msgspec.structs import replace

from topologies.common.messages import Message
from topologies.common.protocol import Host, Ideal, Load, Profile, Settings
from topologies.overlays.routing import Addressed, Overlay
from topologies.services.dht.entry import Entry, merge
from topologies.services.dht.ideal import IdealDht, describe_copy
from topologies.services.dht.outbox import Outbox, Put, Stored
from topologies.services.dht.publisher import LIFETIME_PERIODS, Posting, Publisher, Withdraw
from topologies.services.dht.reads import Reads
from topologies.services.dht.replicas import Replicas
from topologies.services.service import Service

TENDINGS_PER_REFRESH = 3
TENDINGS_PER_CALM_AUDIT = 3
TENDINGS_PER_COPY = 5
"""How long an heir keeps a copy. Each tending renews it, but several snapshots in a row may be lost."""
HOT_KEYS_SHOWN = 3


class Audit(Addressed, frozen=True):
    """From an owner towards one of its own keys, after it has taken one on in doubt, and now and then."""

    origin: int


class Claim(Message, frozen=True):
    """From the node at which an audit ended to its origin, which then hands over what is closer to this ID."""

    id: int


class DhtNode(Service):
    """One node's share of the index. A subclass says what is inserted, and answers reads."""

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        overlay = self.overlay
        self.owned: dict[str, Entry] = {}
        self._outbox = Outbox(overlay)
        self._replicas = Replicas(overlay, self._outbox)
        self.reads = Reads(overlay, self.owned, self._replicas, self._outbox, self.answer)
        self._publisher = Publisher(overlay, self._outbox, lambda: self.postings(self.labels), self._join_if_ready)
        self._is_linked = self._has_joined = False
        self._sync_due = self._audit_due = False
        self._next_sync_at = host.now
        self._tendings_to_audit = 1
        overlay.carry(Audit, self._on_audit)
        overlay.carry(Put, self._store, on_the_way=self._on_put)
        overlay.carry(Withdraw, self._on_withdraw)
        self.handle(Claim, lambda sender, claim: self._yield_to(sender, claim.id))

    @classmethod
    @abstractmethod
    def postings(cls, labels: Iterable[str]) -> list[Posting]:
        """What a node with these labels inserts, without repeats."""

    @classmethod
    @abstractmethod
    def whole_index(cls, holders_by_path: dict[str, dict[int, float]], lifetime_s: float) -> dict[str, Entry]:
        """Every entry by its key, built in one go rather than by inserts."""

    @abstractmethod
    def answer(self, read: Any, entry: Entry | None, is_whole: bool) -> None:
        """A read has ended here. Unless `is_whole`, there may be more under its key than this node has."""

    @classmethod
    def preload_type_on(cls, overlay_type: type[Overlay]) -> Any:
        return tuple[overlay_type.preload_type, dict[str, Entry]]  # type: ignore[name-defined]

    @classmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        lifetime_s = LIFETIME_PERIODS * settings.refresh_period_s
        holders: dict[str, dict[int, float]] = {}
        for profile in profiles:
            for _, path in cls.postings(profile.labels):
                holders.setdefault(path, {})[profile.node] = lifetime_s
        return IdealDht(cls.overlay_type, profiles, settings, cls.whole_index(holders, lifetime_s))

    # Commands

    def preload(self, state: Any) -> None:
        links, entries = state
        self.owned.update((key, entry.shifted(self.host.now)) for key, entry in entries.items())
        self._has_joined, self.reads.inherited = True, None
        super().preload(links)
        self._replicas.send(self.owned)
        self._start(already_stored=True)

    def prepare_to_leave(self, done: Callable[[], None]) -> None:
        self.set_labels(())
        self._replicas.bequeath(self.owned, partial(super().prepare_to_leave, done))

    def set_labels(self, labels: tuple[str, ...]) -> None:
        super().set_labels(labels)
        if self._is_linked:
            self._publisher.update()

    def entries(self) -> Sequence[str]:
        return [entry.describe(key) for key, entry in self.owned.items()]

    def replica_entries(self) -> Sequence[str]:
        """A loss counts too: the network has not settled while its answers are still partial."""
        losses = [f"no copy of node {owner}'s entries" for owner in self.reads.absences.lost]
        return [describe_copy(*copy) for copy in self._replicas] + losses

    def load(self) -> Load:
        load, sizes = super().load(), Counter({key: len(entry.holders) for key, entry in self.owned.items()})
        load.stored_ids = sizes.total()
        load.replica_ids = sum(len(entry.holders) for _, _, entry in self._replicas)
        load.hot_keys = [(_readable(key), ids) for key, ids in sizes.most_common(HOT_KEYS_SHOWN) if ids]
        load.busy_keys = [(_readable(key), served) for key, served in self.reads.served.most_common(HOT_KEYS_SHOWN)]
        return load

    # Upcalls

    def on_linked(self) -> None:
        self.host.after(self.overlay.watch.rtt.ack_timeout_s if self.overlay.peers() else 0, self._end_takeover)
        self._start(already_stored=False)

    def on_met(self, peer: int, peer_id: int) -> None:
        self._tendings_to_audit = 1
        self._replicas.check_owners()
        self._yield_to(peer, peer_id)
        if self.owned and self._replicas.replica_set_changed():
            self.changed()

    def on_gone(self, peer: int, peer_id: int | None) -> None:
        if peer_id is not None:
            self.reads.absences.note(peer, peer_id, self.settings.replicas > 1 or self._replicas.has_bequest_of(peer))
        self._replicas.on_gone(peer)
        self._replicas.check_owners()
        if self.owned and self._replicas.replica_set_changed():
            self.changed()

    def _start(self, already_stored: bool) -> None:
        self._is_linked = True
        self.host.after(self.host.rng.uniform(0, self._tending_period_s), self.tend)
        self._publisher.start(already_stored)

    def _end_takeover(self) -> None:
        """The former owners of this node's keys have met it by now, and what they sent has had the time to come."""
        self.reads.inherited = None
        self._join_if_ready()

    def _join_if_ready(self) -> None:
        if not self._has_joined and self.reads.inherited is None and self._publisher.is_confirmed:
            self._has_joined = True
            self.host.report_joined()

    # Storing

    def changed(self, audit: bool = False) -> None:
        """Update the replicas at once, since a crash would lose the change, but no more than once an ack timeout."""
        self._audit_due |= audit
        if not self._sync_due:
            self._sync_due = True
            self.host.after_as_upkeep(max(0, self._next_sync_at - self.host.now), self._sync)

    def _on_put(self, put: Put) -> None:
        if put.key in self.owned:
            self._store(put, True)
        else:
            self.overlay.step(put)

    def _store(self, put: Put, sure: bool) -> None:
        if self._replicas.is_leaving:
            return  # The origin will send it again.
        # Under churn a doubted link is likely dead, and an audit mends a wrong guess. Otherwise it is likely lossy.
        watch = self.overlay.watch
        if not (sure or put.is_move or put.key in self.owned or (watch.expects_failures and not watch.has_seen_loss)):
            return
        if self.reads.inherited is not None and put.is_move:
            self.reads.inherited.add(put.key)
        old, new = self.owned.get(put.key), put.entry.shifted(self.host.now)
        merged = merge(old, new) if old else new
        self.owned[put.key] = merged
        if old is None or old.shape() != merged.shape():
            self.changed(audit=old is None and not sure)
        trail, below = put.trail | {put.key: self.node}, len(merged.path) + 1
        if old is not None and old.path != merged.path:
            self._outbox.move(old.path[:below], old, {})
        if new.path == merged.path:
            self.host.send(put.origin, Stored(put.serial, put.sent_at, trail))
        else:
            key = new.path[:below]
            self._outbox.dispatch(replace(put, key=key, target=self.overlay.space.point_of(key), trail=trail, notes=()))

    def _on_withdraw(self, withdraw: Withdraw, sure: bool) -> None:
        entry = self.owned.get(withdraw.key)
        if entry is None or not withdraw.path.startswith(entry.path):
            return
        if withdraw.path == entry.path:
            self._keep(withdraw.key, entry.without(withdraw.holder))
            self.changed()
        else:
            key = withdraw.path[: len(entry.path) + 1]
            self.overlay.route(replace(withdraw, key=key, target=self.overlay.space.point_of(key), notes=()))

    def _keep(self, key: str, entry: Entry) -> None:
        if entry.holders or entry.children:
            self.owned[key] = entry
        else:
            del self.owned[key]

    # Upkeep

    @property
    def _tending_period_s(self) -> float:
        return self.settings.refresh_period_s / TENDINGS_PER_REFRESH

    def tend(self) -> None:
        self.host.after(self._tending_period_s, self.tend)
        for key, entry in list(self.owned.items()):
            self._keep(key, entry.unexpired(self.host.now))
        self._replicas.drop_older_than(TENDINGS_PER_COPY * self._tending_period_s)
        self._replicas.send(self.owned)
        self._tendings_to_audit -= 1
        if not self._tendings_to_audit or not self.overlay.watch.is_calm:
            self._tendings_to_audit = TENDINGS_PER_CALM_AUDIT
            self._audit()

    def _sync(self) -> None:
        self._next_sync_at = self.host.now + self.overlay.watch.rtt.ack_timeout_s
        self._replicas.check_owners()
        self._replicas.send(self.owned)
        if self._audit_due:
            self._audit()
        self._sync_due = self._audit_due = False

    def _audit(self) -> None:
        overlay = self.overlay
        for target in overlay.representatives([overlay.space.point_of(key) for key in self.owned]):
            overlay.route(Audit(self.node, target=target))

    def _on_audit(self, audit: Audit, sure: bool) -> None:
        if audit.origin != self.node:
            self.host.send(audit.origin, Claim(self.overlay.id))

    def _yield_to(self, peer: int, peer_id: int) -> None:
        space = self.overlay.space
        for key in list(self.owned):
            target = space.point_of(key)
            if space.distance(peer_id, target) < space.distance(self.overlay.id, target):
                entry = self.owned.pop(key)
                self._outbox.move(key, entry, {key: peer})
                if self.settings.replicas > 1:
                    self._replicas.keep_for(peer, key, entry)
                self.changed()


def _readable(key: str) -> str:
    return key.replace("\0", "$")
