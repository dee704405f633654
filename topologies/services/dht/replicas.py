"""Copies of a node's entries, kept by the neighbours that share the most digits with it: its likely heirs.

A copy is a snapshot that replaces the one before. When its owner is gone, the replica puts every entry into the DHT
again.
"""

from topologies.common.messages import Message
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.numeric_routing import remoteness
from topologies.services.dht.entry import Entry
from topologies.services.dht.outbox import Outbox


class Snapshot(Message, frozen=True):
    entries: dict[str, Entry]
    is_parting: bool


class Replicas:
    def __init__(self, node: SkipGraphNode, outbox: Outbox) -> None:
        self._node = node
        self._outbox = outbox
        self._replica_set: list[int] = []
        self._kept: dict[int, tuple[float, dict[str, Entry]]] = {}
        """By owner: when its snapshot came, and the entries as they were on the wire."""
        node.handle(Snapshot, self._on_snapshot)

    def stored_ids(self) -> int:
        return sum(len(entry.holders) for _, entries in self._kept.values() for entry in entries.values())

    def copies_of(self, key: str) -> list[Entry]:
        return [entries[key].shifted(at) for at, entries in self._kept.values() if key in entries]

    def keep_for(self, owner: int, key: str, entry: Entry) -> None:
        """Hold on to an entry that was handed over, until its new owner has made copies of its own."""
        host, watch = self._node.host, self._node.watch
        if owner not in self._kept:
            self._kept[owner] = host.now, {}
            host.after(watch.rtt.retry_s, watch.probe, owner)
            host.after(2 * self._node.settings.failure_timeout_s, self._drop_unless_renewed, owner, host.now)
        at, entries = self._kept[owner]
        self._kept[owner] = at, entries | {key: entry.shifted(-at)}

    def replica_set_changed(self) -> bool:
        return self._replica_set != self._heirs(self._node.settings.replicas - 1)

    def send(self, entries: dict[str, Entry], is_parting: bool = False) -> None:
        """A node that leaves hands its entries over even if there is no replication."""
        host = self._node.host
        replica_set = self._heirs(max(self._node.settings.replicas - 1, is_parting))
        for peer in self._replica_set:
            if peer not in replica_set:
                host.send(peer, Snapshot({}, False))
        self._replica_set = replica_set
        snapshot = Snapshot({key: entry.shifted(-host.now) for key, entry in entries.items()}, is_parting)
        for peer in replica_set:
            host.send(peer, snapshot)

    def rescue(self, owner: int) -> None:
        at, entries = self._kept.pop(owner, (0.0, {}))
        for key, entry in entries.items():
            self._outbox.move(key, entry.shifted(at), {})

    def drop_older_than(self, age_s: float) -> None:
        """Their owners have other replicas by now. To rescue them would bring withdrawn entries back."""
        self._kept = {owner: kept for owner, kept in self._kept.items() if kept[0] >= self._node.host.now - age_s}

    def _drop_unless_renewed(self, owner: int, at: float) -> None:
        if owner in self._kept and self._kept[owner][0] == at:
            del self._kept[owner]

    def _heirs(self, count: int) -> list[int]:
        table = self._node.table
        descriptors = sorted(
            table.descriptors.values(), key=lambda c: remoteness(c.vector, table.me.vector, table.alphabet)
        )
        return [descriptor.node for descriptor in descriptors[:count]]

    def _on_snapshot(self, sender: int, snapshot: Snapshot) -> None:
        self._kept[sender] = self._node.host.now, snapshot.entries
        if snapshot.is_parting or not snapshot.entries:
            self.rescue(sender)
