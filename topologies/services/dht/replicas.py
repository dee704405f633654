"""Copies of a node's entries, kept by the peers that are closest to its own ID: its likely heirs.

A copy is a snapshot that replaces the one before. When its owner is gone, the first heir puts every entry into the DHT
again. The others follow in turn, unless they hear that it has been done.
"""

from collections.abc import Callable, Container, Iterator, Mapping
from heapq import nsmallest

from msgspec import Struct

from topologies.common.messages import Message
from topologies.overlays.routing import Overlay
from topologies.services.dht.absences import HANDOVER_RETRIES
from topologies.services.dht.entry import Entry, merge
from topologies.services.dht.outbox import Outbox

BEQUESTS_TO_GIVE_UP = 3


class Snapshot(Message, frozen=True):
    """From an owner to its heirs, after a change and now and then. An empty one goes to a former heir."""

    entries: dict[str, Entry]
    heirs: list[int]


class Bequest(Snapshot, frozen=True):
    """From an owner that is about to leave to its heirs, or to the next if they are silent: its last snapshot."""

    copies: dict[int, dict[str, Entry]]
    """What it kept for other owners, who may have died unnoticed."""


class Accepted(Message, frozen=True):
    """From an heir to the leaving owner, in answer to its bequest."""


class Rescued(Message, frozen=True):
    """From the heir that has put a departed owner's entries into the DHT again to the other heirs."""

    owner: int


class _Copy(Struct):
    """Another node's entries, as they were on the wire."""

    came_at: float
    entries: dict[str, Entry]
    heirs: list[int]
    is_bequest: bool = False
    is_rescued: bool = False


class Replicas:
    """The copies that one node keeps for others, and the heirs that keep its own."""

    def __init__(self, overlay: Overlay, outbox: Outbox) -> None:
        self.is_leaving = False
        """It then takes on nothing more, which would go with it."""
        self._overlay = overlay
        self._host = overlay.host
        self._outbox = outbox
        self._replica_set: list[int] = []
        self._kept: dict[int, _Copy] = {}
        """By owner."""
        self._awaited: set[int] = set()
        """The heirs that have yet to accept a bequest."""
        self._on_handed_over: Callable[[], None] | None = None
        overlay.handle(Snapshot, self._on_snapshot)
        overlay.handle(Bequest, self._on_bequest)
        overlay.handle(Accepted, self._on_accepted)
        overlay.handle(Rescued, lambda _, rescued: self._retire(rescued.owner))

    # As an heir

    def __iter__(self) -> Iterator[tuple[int, str, Entry]]:
        """Each copy, after its owner and its key."""
        return ((owner, *item) for owner, copy in self._kept.items() for item in copy.entries.items())

    def copies_of(self, key: str, owners: Container[int] | None = None) -> list[Entry]:
        return [
            copy.entries[key].shifted(copy.came_at)
            for owner, copy in self._kept.items()
            if key in copy.entries and (owners is None or owner in owners)
        ]

    def has_bequest_of(self, owner: int) -> bool:
        return owner in self._kept and self._kept[owner].is_bequest

    def keep_for(self, owner: int, key: str, entry: Entry) -> None:
        """Hold on to an entry until `owner` has shown that it lives, and has had the time to make copies of it."""
        host, watch = self._host, self._overlay.watch
        if owner not in self._kept:
            self._kept[owner] = _Copy(host.now, {}, [self._overlay.node])
            host.after_as_upkeep(watch.rtt.retry_s, watch.probe, owner)
            host.after_as_upkeep(2 * self._overlay.settings.failure_timeout_s, self._drop, owner, self._kept[owner])
        copy = self._kept[owner]
        copy.entries = copy.entries | {key: entry.shifted(-copy.came_at)}

    def check_owners(self) -> None:
        """Where nodes come and go, an heir may not live until its owner is given up, so seeming dead will do."""
        watch = self._overlay.watch
        for owner, copy in self._kept.items():
            if copy.is_rescued:
                continue
            if watch.seems_dead(owner):
                self.on_gone(owner)
            elif owner not in self._overlay.peers():
                watch.probe(owner)  # A newcomer has displaced it, so the overlay would not notice its death.

    def on_gone(self, owner: int) -> None:
        if copy := self._kept.get(owner):
            turn = copy.heirs.index(self._overlay.node)
            self._host.after(turn * self._overlay.watch.rtt.retry_s, self._rescue, owner, copy)

    def drop_older_than(self, age_s: float) -> None:
        """Their owners have other replicas by now. To rescue them would bring withdrawn entries back."""
        self._kept = {owner: copy for owner, copy in self._kept.items() if copy.came_at >= self._host.now - age_s}

    def _rescue(self, owner: int, copy: _Copy) -> None:
        if self._kept.get(owner) is copy and not (copy.is_rescued or self.is_leaving):
            self._retire(owner)
            for key, entry in copy.entries.items():
                self._outbox.move(key, entry.shifted(copy.came_at), {})
            for heir in copy.heirs:
                # Not at once, so that the next heir steps in if this one dies with the entries in its outbox.
                self._host.after(self._overlay.watch.rtt.ack_timeout_s, self._host.send, heir, Rescued(owner))

    def _retire(self, owner: int) -> None:
        """The copy still serves reads until the owner is given up and its entries have arrived."""
        if (copy := self._kept.get(owner)) and not copy.is_rescued:
            copy.is_rescued = True
            wait_s = HANDOVER_RETRIES * self._overlay.watch.rtt.retry_s
            if owner in self._overlay.peers():
                wait_s += self._overlay.settings.failure_timeout_s
            self._host.after(wait_s, self._drop, owner, copy)

    def _drop(self, owner: int, copy: _Copy) -> None:
        if self._kept.get(owner) is copy:
            del self._kept[owner]

    def _on_snapshot(self, sender: int, snapshot: Snapshot) -> None:
        if self.has_bequest_of(sender):
            return  # It was overtaken on the way.
        if snapshot.entries:
            self._kept[sender] = _Copy(self._host.now, snapshot.entries, snapshot.heirs)
        else:
            self._kept.pop(sender, None)

    def _on_bequest(self, sender: int, bequest: Bequest) -> None:
        if self.is_leaving:
            return
        self._host.send(sender, Accepted())
        self._kept[sender] = _Copy(self._host.now, bequest.entries, bequest.heirs, is_bequest=True)
        self._host.after(self._overlay.watch.rtt.retry_s, self.on_gone, sender)  # should its goodbye be lost
        for owner in sorted(bequest.copies.keys() - self._kept.keys() - {self._overlay.node}):
            for key, entry in bequest.copies[owner].items():
                self.keep_for(owner, key, entry.shifted(self._host.now))

    # As an owner

    def replica_set_changed(self) -> bool:
        return self._replica_set != self._heirs(self._overlay.peers())

    def send(self, entries: dict[str, Entry]) -> None:
        replica_set = self._heirs(self._overlay.peers())
        for peer in self._replica_set:
            if peer not in replica_set:
                self._host.send(peer, Snapshot({}, []))
        self._replica_set = replica_set
        snapshot = Snapshot(self._for_the_wire(entries), replica_set)
        for peer in replica_set:
            self._host.send(peer, snapshot)

    def _heirs(self, among: Mapping[int, int]) -> list[int]:
        overlay = self._overlay
        distance, count = overlay.space.distance, overlay.settings.replicas - 1
        # To wait until a dead heir is given up would leave a copy short.
        shunned = set(filter(overlay.watch.seems_dead, overlay.watch.suspects))
        return nsmallest(count, among, key=lambda peer: (peer in shunned, distance(among[peer], overlay.id)))

    def _for_the_wire(self, entries: dict[str, Entry]) -> dict[str, Entry]:
        return {key: entry.shifted(-self._host.now) for key, entry in entries.items()}

    # As an owner that leaves

    def bequeath(self, owned: dict[str, Entry], then: Callable[[], None]) -> None:
        """Hand over what is owned, being moved or just inherited. `then` follows once heirs have it, or stay silent."""
        self.is_leaving, self._on_handed_over = True, then
        entries, estate = [*owned.items(), *self._outbox.being_moved()], dict[str, Entry]()
        for copy in self._kept.values():
            if copy.is_bequest and not copy.is_rescued:
                entries += [(key, entry.shifted(copy.came_at)) for key, entry in copy.entries.items()]
        for key, entry in entries:
            estate[key] = merge(estate.get(key, entry), entry).without(self._overlay.node)
        self._send_bequests(estate, set(), BEQUESTS_TO_GIVE_UP)

    def _send_bequests(self, estate: dict[str, Entry], silent: set[int], tries_left: int) -> None:
        if self._on_handed_over is None:
            return
        peers, silent = self._overlay.peers(), silent | self._awaited
        peers = {peer: at for peer, at in peers.items() if peer not in silent} or peers
        if not (tries_left and peers):
            self._end_handover()
            return
        divide = self._copies_for if self._overlay.settings.replicas > 1 else self._shares_for
        bequests = divide(peers, self._for_the_wire(estate))
        self._awaited = set(bequests)
        for heir, bequest in bequests.items():
            self._host.send(heir, bequest)
        self._host.after(self._overlay.watch.rtt.ack_timeout_s, self._send_bequests, estate, silent, tries_left - 1)

    def _copies_for(self, peers: Mapping[int, int], entries: dict[str, Entry]) -> dict[int, Bequest]:
        heirs = self._heirs(peers)
        copies = {
            owner: {key: entry.shifted(copy.came_at - self._host.now) for key, entry in copy.entries.items()}
            for owner, copy in self._kept.items()
            if not copy.is_rescued
        }
        return {heir: Bequest(entries, heirs, copies if heir == heirs[0] else {}) for heir in heirs}

    def _shares_for(self, peers: Mapping[int, int], entries: dict[str, Entry]) -> dict[int, Bequest]:
        """Without replication each entry goes to the closest peer. All get a share, so that none fears a loss."""
        space, shares = self._overlay.space, {peer: Bequest({}, [peer], {}) for peer in peers}
        for key, entry in entries.items():
            target = space.point_of(key)
            shares[min(peers, key=lambda peer: space.distance(peers[peer], target))].entries[key] = entry
        return shares

    def _on_accepted(self, sender: int, accepted: Accepted) -> None:
        self._awaited.discard(sender)
        if not self._awaited:
            self._end_handover()

    def _end_handover(self) -> None:
        if then := self._on_handed_over:
            self._on_handed_over = None
            then()
