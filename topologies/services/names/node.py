"""Search by name ID: scan a list in both directions for a longer prefix, and jump to that node's level.

A node's name ID is its membership vector. The search is one message, which carries the paper's two pointers.
A node knows its neighbours' name IDs, so a pointer's node is visited only to move the pointer on, or to jump.

- Everybody in the list being scanned shares `level` digits with the target. So when both pointers have run off
  its ends, the node that has the search is a best match, and answers for itself.
- That is claimed only if every link that was read in this list is trusted. Otherwise the issuer asks again.
- No link that wraps is taken: it marks the end of the list.
"""

from collections import deque

from msgspec import Struct
from msgspec.structs import replace

from topologies.common.messages import UPKEEP, WANTS_ACK, Message, Routed
from topologies.common.protocol import Host, Profile, Settings
from topologies.common.search import Search
from topologies.overlays.skipgraph.keys import owner
from topologies.overlays.skipgraph.node import SkipGraphNode

LEFT, RIGHT = 0, 1
MAX_REMEMBERED = 64

Scans = tuple[tuple[int, int], ...]
"""Each level that was searched, with its number of scans. A scan looks at the next node in both directions."""


class NameQuery(Struct, frozen=True):
    """Asks for the node whose name ID shares the longest prefix with the target."""

    target: int
    """A name ID, as `Alphabet` packs it."""
    through: tuple[int, ...] = ()
    """For an issuer outside the overlay, the members that it tries in turn."""


class Pointer(Struct, frozen=True, array_like=True):
    """The next node to look at on one side of a list."""

    node: int
    shared: int
    """The length of its common prefix with the target."""


class Enter(Message, frozen=True):
    """From a client to a member, at each try: search on my behalf."""

    query: int
    target: int
    is_retry: bool
    hops: int = 1


class Seek(Routed, frozen=True):
    """The search itself, from the node that has it to the one that it scans or jumps to."""

    query: int
    issuer: int
    target: int
    hops: int
    scans: Scans = ()
    moving: int | None = None
    """The side whose pointer the receiver is to move on. None if the search jumps to the receiver."""
    pointers: tuple[Pointer | None, Pointer | None] = (None, None)
    is_sure: bool = True
    is_repeat: bool = False
    """It was asked for again or sent round a peer, and so counts as upkeep."""


class Found(Message, frozen=True):
    """From the best match to the issuer, when the search ends there."""

    query: int
    hops: int
    scans: Scans


class NameSearch(Search):
    """A search by name ID at its issuer."""

    def __init__(self, issuer: "NameIdSearch", number: int, query: NameQuery) -> None:
        super().__init__(issuer, issuer.watch, issuer.name_searches, number)
        self._issuer = issuer
        self._query = query

    def retry(self) -> None:
        issuer, target, through = self._issuer, self._query.target, self._query.through
        if through:
            # Not through `FailureDetector`, whose probes would draw a client into the overlay.
            member, counted_as = through[self.retries % len(through)], UPKEEP if self.retries else self.number
            issuer.host.send(member, Enter(self.number, target, bool(self.retries)), counted_as)
        else:
            issuer.begin_level(
                Seek(self.number, issuer.node, target, 0, is_repeat=self.retries > 0, ack_id=self.ack_id)
            )


class NameIdSearch(SkipGraphNode):
    """A member of the Skip Graph that searches by name ID, or a client that has members do so."""

    query_type = NameQuery
    workload = "name-id"

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.name_searches: dict[int, NameSearch] = {}
        self._seen: deque[int] = deque(maxlen=MAX_REMEMBERED)
        self.handle(Enter, self._on_enter)
        self.handle(Seek, self._on_seek)
        self.handle(Found, self._on_found)

    def ask(self, number: int, query: NameQuery) -> None:
        NameSearch(self, number, query).retry()

    def begin_level(self, seek: Seek) -> None:
        level = self.alphabet.shared(self.table.me.vector, seek.target)
        if level == self.alphabet.length:
            self._answer(seek)
            return
        is_sure = level <= self.table.top_level or self.stabiliser.is_sure_of_top
        seek = replace(seek, scans=(*seek.scans, (level, 0)), pointers=(None, None), is_sure=is_sure)
        if level <= self.table.top_level:
            seek = self._moved(self._moved(seek, LEFT), RIGHT)
        self._scan(seek)

    def _moved(self, seek: Seek, side: int) -> Seek:
        """With the pointer of that side set to this node's neighbour there."""
        table, level = self.table, seek.scans[-1][0]
        pointer, is_sure = None, False
        if level <= table.top_level:
            link = table.rows[0][2 * level + side]
            peer, wraps = owner(link), (link > table.keys[0]) != (side == RIGHT)
            is_sure = self.stabiliser.linked and self.trusts(peer)
            if not wraps and peer not in self.watch.suspects:
                pointer = Pointer(peer, self.alphabet.shared(table.descriptors[peer].vector, seek.target))
        pointers = (pointer, seek.pointers[RIGHT]) if side == LEFT else (seek.pointers[LEFT], pointer)
        return replace(seek, pointers=pointers, is_sure=seek.is_sure and is_sure)

    def _scan(self, seek: Seek) -> None:
        """Both pointers have moved: jump to one, move them on, or end the search."""
        left, right = seek.pointers
        pointers = [pointer for pointer in (right, left) if pointer]
        if not pointers:
            if seek.is_sure:
                self._answer(seek)
            return
        level, count = seek.scans[-1]
        seek = replace(seek, scans=(*seek.scans[:-1], (level, count + 1)))
        if better := [pointer for pointer in pointers if pointer.shared > level]:
            # In the paper's order: the target itself, then the right, then the left.
            self._pass(seek, max(better, key=lambda pointer: pointer.shared == self.alphabet.length), None)
        else:
            self._pass(seek, pointers[-1], LEFT if left else RIGHT)

    def _pass(self, seek: Seek, to: Pointer, moving: int | None) -> None:
        counted_as = UPKEEP if seek.is_repeat else seek.query
        self.hop_acks.forward(to.node, replace(seek, hops=seek.hops + 1, moving=moving), counted_as, self._begin_again)

    def _begin_again(self, seek: Seek) -> None:
        """A pointer's node is silent. This one is in the same list, so the level can start over from here."""
        self.begin_level(replace(seek, hops=seek.hops - 1, scans=seek.scans[:-1], is_repeat=True))

    def _answer(self, seek: Seek) -> None:
        self.host.send(seek.issuer, Found(seek.query, seek.hops, seek.scans))

    def _is_new(self, query: int) -> bool:
        """A first attempt visits no node twice, so a second copy is the network's, and would multiply."""
        if query in self._seen:
            return False
        self._seen.append(query)
        return True

    def _on_enter(self, sender: int, enter: Enter) -> None:
        if enter.is_retry or self._is_new(enter.query):
            ack_id = WANTS_ACK if enter.is_retry or self.watch.expects_failures else 0
            self.begin_level(
                Seek(enter.query, sender, enter.target, enter.hops, is_repeat=enter.is_retry, ack_id=ack_id)
            )

    def _on_seek(self, sender: int, seek: Seek) -> None:
        if not (self.hop_acks.accept(sender, seek) if seek.ack_id else self._is_new(seek.query)):
            return
        if seek.moving is None:
            self.begin_level(seek)
            return
        right = seek.pointers[RIGHT]
        moved = self._moved(seek, seek.moving)
        if seek.moving == LEFT and right:
            self._pass(moved, right, RIGHT)
        else:
            self._scan(moved)

    def _on_found(self, sender: int, found: Found) -> None:
        if search := self.name_searches.get(found.query):
            search.deliver(sender, found.hops)
            search.finish(value=found.scans)
