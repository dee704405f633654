"""A node of the DHT: it owns entries, serves lookups, and hands over what is no longer its own.

A route may end at the wrong node while the graph is wrong and nobody knows it yet. Ownership is then put right from two
sides: an owner yields to each closer node that it meets, and now and then routes towards its own keys to find one.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from msgspec.structs import replace

from topologies.common.messages import Message
from topologies.common.protocol import Host, Ideal, Load, Profile, Settings
from topologies.overlays.skipgraph.keys import NodeDescriptor
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.numeric_routing import Addressed, NumericRouter, hashed, remoteness
from topologies.overlays.skipgraph.vectors import alphabet_of
from topologies.services.dht.entry import Entry, merge
from topologies.services.dht.ideal import DhtPreload, IdealDht
from topologies.services.dht.outbox import Outbox, Put, Stored
from topologies.services.dht.publisher import LIFETIME_PERIODS, Posting, Publisher, Withdraw
from topologies.services.dht.replicas import Replicas

TENDINGS_PER_REFRESH = 3
TENDINGS_PER_CALM_AUDIT = 3
HOT_KEYS_SHOWN = 3
MAX_BUSY_KEYS_COUNTED = 4096


class Audit(Addressed, frozen=True):
    origin: int


class Claim(Message, frozen=True):
    """Your audit ended here."""

    vector: int


class DhtNode(SkipGraphNode):
    preload_type: ClassVar[Any] = DhtPreload

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.owned: dict[str, Entry] = {}
        self.published = False
        self.router = NumericRouter(self, lambda message, sure: self._arrivals[type(message)](message, sure))
        self._arrivals: dict[type[Addressed], Any] = {}
        self._outbox = Outbox(self, self.router)
        self._replicas = Replicas(self, self._outbox)
        self._publisher = Publisher(
            self, self.router, self._outbox, lambda: self.postings(self.labels), self._on_published
        )
        self._lookups: Counter[str] = Counter()
        self._sync_due = False
        self._audit_due = False
        self._tendings_to_audit = 1
        self.handle_at_owner(Audit, self._on_audit)
        self.handle_at_owner(Put, self._store)
        self.handle(Put, self._on_put)
        self.handle(Claim, lambda sender, claim: self._yield_to(sender, claim.vector))
        self.handle_at_owner(Withdraw, self._on_withdraw)

    @classmethod
    @abstractmethod
    def postings(cls, labels: Iterable[str]) -> list[Posting]:
        """What a node with these labels inserts, without repeats."""

    @classmethod
    @abstractmethod
    def whole_index(cls, holders_by_path: dict[str, dict[int, float]], lifetime_s: float) -> dict[str, Entry]:
        """Every entry by its key, built in one go rather than by inserts."""

    @classmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        lifetime_s = LIFETIME_PERIODS * settings.refresh_period_s
        holders: dict[str, dict[int, float]] = {}
        for profile in profiles:
            for _, path in cls.postings(profile.labels):
                holders.setdefault(path, {})[profile.node] = lifetime_s
        descriptors = [cls.descriptor_of(profile) for profile in profiles]
        return IdealDht(descriptors, alphabet_of(settings.alphabet), cls.whole_index(holders, lifetime_s))

    def handle_at_owner(self, kind: type[Addressed], handler: Any) -> None:
        """Route messages of this kind, and call `handler(message, sure)` where they end."""
        self._arrivals[kind] = handler
        self.handle(kind, self._on_addressed)

    def read(self, key: str) -> Entry | None:
        """Serve a lookup. A copy counts too, as this node may have become the owner a moment ago."""
        if key in self._lookups or len(self._lookups) < MAX_BUSY_KEYS_COUNTED:
            self._lookups[key] += 1
        entry = self.owned.get(key)
        for copy in self._replicas.copies_of(key) + self._outbox.being_moved(key):
            entry = merge(entry, copy) if entry else copy
        return entry

    def changed(self, audit: bool = False) -> None:
        """Update the replicas shortly, so that a burst of changes costs one snapshot."""
        self._audit_due |= audit
        if not self._sync_due:
            self._sync_due = True
            self.host.after(self.settings.ack_timeout_s, self._sync)

    # Commands

    def preload(self, state: Any) -> None:
        self.owned = {key: entry.shifted(self.host.now) for key, entry in state.entries.items()}
        self.published = True
        super().preload(state.graph)
        self._replicas.send(self.owned)
        self._start(already_stored=True)

    def leave(self) -> None:
        self._publisher.withdraw_all()
        self._replicas.send(self.owned, is_parting=True)
        super().leave()

    def set_labels(self, labels: tuple[str, ...]) -> None:
        super().set_labels(labels)
        if self.stabiliser.linked:
            self._publisher.update()

    def entries(self) -> Sequence[str]:
        return [entry.describe(key) for key, entry in self.owned.items()]

    def load(self) -> Load:
        load, sizes = super().load(), Counter({key: len(entry.holders) for key, entry in self.owned.items()})
        load.stored_ids = sizes.total()
        load.replica_ids = self._replicas.stored_ids()
        load.hot_keys = [(_readable(key), ids) for key, ids in sizes.most_common(HOT_KEYS_SHOWN) if ids]
        load.busy_keys = [(_readable(key), served) for key, served in self._lookups.most_common(HOT_KEYS_SHOWN)]
        return load

    # Changes in the graph

    def on_linked(self) -> None:
        self._start(already_stored=False)

    def _start(self, already_stored: bool) -> None:
        self.host.after(self.host.rng.uniform(0, self._tending_period_s), self.tend)
        self._publisher.start(already_stored)

    def _on_published(self) -> None:
        if not self.published:
            self.published = True
            self.host.report_joined()

    def on_met(self, descriptor: NodeDescriptor) -> None:
        super().on_met(descriptor)
        self._tendings_to_audit = 1
        self._yield_to(descriptor.node, descriptor.vector)
        if self.owned and self._replicas.replica_set_changed():
            self.changed()

    def on_gone(self, peer: int) -> None:
        self._replicas.rescue(peer)
        if self.owned and self._replicas.replica_set_changed():
            self.changed()

    # Storing

    def _on_addressed(self, sender: int, message: Addressed) -> None:
        if sender == self.node or self.hop_acks.accept(sender, message):
            self.router.route(message)

    def _on_put(self, sender: int, put: Put) -> None:
        if put.key not in self.owned:
            self._on_addressed(sender, put)
        elif sender == self.node or self.hop_acks.accept(sender, put):
            self._store(put, True)

    def _store(self, put: Put, sure: bool) -> None:
        if not (sure or put.is_urgent or put.key in self.owned):
            return  # The owner may be behind a link that is in doubt. The origin will send it again.
        old, new = self.owned.get(put.key), put.entry.shifted(self.host.now)
        merged = merge(old, new) if old else new
        self.owned[put.key] = merged
        if old is None or old.shape() != merged.shape():
            self.changed(audit=old is None)
        trail, below = put.trail | {put.key: self.node}, len(merged.path) + 1
        if old is not None and old.path != merged.path:
            self._outbox.move(old.path[:below], old, {})
        if new.path == merged.path:
            self.host.send(put.origin, Stored(put.serial, trail))
        else:
            key = new.path[:below]
            self._outbox.dispatch(replace(put, key=key, target=hashed(key, self.alphabet), trail=trail, walk=None))

    def _on_withdraw(self, withdraw: Withdraw, sure: bool) -> None:
        entry = self.owned.get(withdraw.key)
        if entry is None or not withdraw.path.startswith(entry.path):
            return
        if withdraw.path == entry.path:
            others = {holder: at for holder, at in entry.holders.items() if holder != withdraw.holder}
            self._keep(withdraw.key, replace(entry, holders=others))
            self.changed()
        else:
            key = withdraw.path[: len(entry.path) + 1]
            self.router.route(replace(withdraw, key=key, target=hashed(key, self.alphabet), walk=None))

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
        self._replicas.drop_older_than(self.settings.refresh_period_s)
        self._replicas.send(self.owned)
        self._tendings_to_audit -= 1
        if not self._tendings_to_audit or not self.watch.is_calm:
            self._tendings_to_audit = TENDINGS_PER_CALM_AUDIT
            self._audit()

    def _sync(self) -> None:
        self._replicas.send(self.owned)
        if self._audit_due:
            self._audit()
        self._sync_due = self._audit_due = False

    def _audit(self) -> None:
        """Keys that part from our vector at the same digit share a fate, so their two extremes stand for all."""
        vector, top_level = self.table.me.vector, len(self.table.rows[0]) // 2 - 1
        branches: dict[tuple[int, int], list[int]] = {}
        for target in (hashed(key, self.alphabet) for key in self.owned):
            if (level := self.alphabet.shared(vector, target)) <= top_level:
                branches.setdefault((level, self.alphabet.prefix(target, level + 1)), []).append(target)
        for targets in branches.values():
            for target in sorted({min(targets), max(targets)}):
                self.router.route(Audit(self.node, target=target))

    def _on_audit(self, audit: Audit, sure: bool) -> None:
        if audit.origin != self.node:
            self.host.send(audit.origin, Claim(self.table.me.vector))

    def _yield_to(self, peer: int, vector: int) -> None:
        mine, alphabet = self.table.me.vector, self.alphabet
        for key in list(self.owned):
            target = hashed(key, alphabet)
            if remoteness(vector, target, alphabet) < remoteness(mine, target, alphabet):
                entry = self.owned.pop(key)
                self._outbox.move(key, entry, {key: peer})
                if self.settings.replicas > 1:
                    self._replicas.keep_for(peer, key, entry)
                self.changed()


def _readable(key: str) -> str:
    return key.replace("\0", "$")
