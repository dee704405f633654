"""Keeps each element on its owner and on the nodes before it, which are the ones that inherit its ID.

- A write is done once every one of these replicas has acknowledged it.
- When its neighbours change, and once a refresh period, a node compares digests with the node on either side, over
  the IDs that both should hold. They swap what differs, and news makes a node compare again, so it spreads.
- An element that a node should not hold is handed on towards its owner. It is dropped only once `replicas` closer
  nodes have acknowledged it, since those that seem to make this copy needless may be dead.
- A node that is leaving acknowledges nothing.
"""

from collections import defaultdict
from collections.abc import Callable

from topologies.common.messages import Message
from topologies.common.protocol import Timer
from topologies.overlays.chord.ids import Arc, is_within
from topologies.overlays.chord.node import ChordNode
from topologies.services.arrays.elements import Clock, Element, Key, Store

COPIES_TO_GIVE_UP = 3


class Copy(Message, frozen=True):
    """From an owner to each of its replicas, on a write."""

    ack_id: int
    element: Element
    holders: tuple[int, ...]


class Copied(Message, frozen=True):
    """From a replica to the owner, once it has stored a `Copy`."""

    ack_id: int


class Compare(Message, frozen=True):
    """To the neighbour on either side, in each round of repair until they agree on the `arc` that they share."""

    arc: Arc
    digest: int


class Contents(Message, frozen=True):
    """The answer to a `Compare`."""

    arc: Arc
    digest: int
    time_us: int
    elements: list[Element] | None
    """None if the digests were equal."""


class Offer(Message, frozen=True):
    """The answer to `Contents` that lack something, with what they lack."""

    elements: list[Element]


class Handover(Message, frozen=True):
    """From a node that should not hold these elements to nodes closer to them, in each round of repair."""

    epoch: int
    elements: list[Element]


class Taken(Message, frozen=True):
    """The answer to a `Handover`, once it is stored."""

    epoch: int
    elements: list[Element]


class Replicas:
    """One node's part in copying, comparing and handing on elements."""

    def __init__(self, node: ChordNode, store: Store, clock: Clock) -> None:
        self.is_ready = False
        """Whether this node has taken over its elements, so that it may answer for them."""
        self.is_leaving = False
        self._node = node
        self._host = node.host
        self._copies = node.settings.replicas
        self._store = store
        self._clock = clock
        self._agreed: set[int] = set()
        self._handed: dict[Key, set[int]] = {}
        """In this round, with the nodes that have yet to acknowledge each."""
        self._epoch = 0
        """Counts inheritances. What a node had taken before it left its elements to this one, it holds no longer."""
        self._next_round: Timer | None = None
        self._ack_ids = 0
        self._writes: dict[int, tuple[set[int], Timer, Callable[[], None]]] = {}
        """By ack ID: the replicas that have not answered, the wait for them, and what follows."""
        node.handle(Copy, self._on_copy)
        node.handle(Copied, self._on_copied)
        node.handle(Compare, self._on_compare)
        node.handle(Contents, self._on_contents)
        node.handle(Offer, self._on_offer)
        node.handle(Handover, self._on_handover)
        node.handle(Taken, self._on_taken)

    @property
    def replica_set(self) -> list[int]:
        return [node for _, node in self._node.ring.table.predecessors[: self._copies - 1]]

    def become_ready(self) -> None:
        if not self.is_ready:
            self.is_ready = True
            self._host.report_joined()
            self._host.after(self._node.settings.refresh_period_s, self._refresh)

    def inherit(self, elements: list[Element]) -> None:
        self._epoch += 1
        self._handed = {}
        self._take(elements)

    # Writes

    def copy(self, element: Element, then: Callable[[], None]) -> None:
        """Call `then` once the replicas have `element`. If one stays silent, the issuer will ask again."""
        if replica_set := set(self.replica_set):
            self._ack_ids += 1
            self._send_copies(Copy(self._ack_ids, element, (self._node.node, *self.replica_set)), replica_set, then, 1)
        else:
            then()

    def _send_copies(self, copy: Copy, awaited: set[int], then: Callable[[], None], attempt: int) -> None:
        if attempt > COPIES_TO_GIVE_UP:
            del self._writes[copy.ack_id]
            self.review()
            return
        for replica in sorted(awaited):
            self._host.send(replica, copy)
            if attempt > 1:
                self._node.watch.probe(replica)
        timer = self._host.after(
            self._node.watch.rtt.ack_timeout_s, self._send_copies, copy, awaited, then, attempt + 1
        )
        self._writes[copy.ack_id] = awaited, timer, then

    def _on_copy(self, sender: int, copy: Copy) -> None:
        if self.is_leaving:
            return
        self._store.merge([copy.element])
        self._host.send(sender, Copied(copy.ack_id))
        # An owner that sees the ring differently may have missed a holder, or taken this node for one.
        at = self._store.ids[copy.element.key]
        sharers = {partner for partner, arc in self._shared_arcs().items() if is_within(arc, at)}
        if not is_within(self._node.ring.table.arc(self._copies), at) or not sharers.issubset(copy.holders):
            self.review()

    def _on_copied(self, sender: int, copied: Copied) -> None:
        if copied.ack_id in self._writes:
            awaited, timer, then = self._writes[copied.ack_id]
            awaited.discard(sender)
            if not awaited:
                del self._writes[copied.ack_id]
                timer.cancel()
                then()

    # Rounds of repair, which go on until both sides agree and nothing is left to hand over

    def review(self) -> None:
        """Take nothing for agreed any more."""
        self._agreed.clear()
        if not self.is_ready and self._next_round is not None:
            self._next_round.cancel()  # A newcomer is in a hurry.
            self._next_round = None
        if self._next_round is None:
            self._next_round = self._host.after(0, self._round, False)

    def _refresh(self) -> None:
        self._host.after(self._node.settings.refresh_period_s, self._refresh)
        self.review()

    def _round(self, is_repeat: bool) -> None:
        table, watch = self._node.ring.table, self._node.watch
        if not table.peers and self._node.ring.is_member:
            self.become_ready()
        messages: list[tuple[int, Message]] = [
            (partner, Compare(arc, self._store.digest(arc)))
            for partner, arc in self._shared_arcs().items()
            if partner not in self._agreed
        ]
        strays, self._handed = defaultdict(list), {}
        for element in self._store.outside(table.arc(self._copies)):
            takers = table.closer_to(self._store.ids[element.key])[: self._copies]
            self._handed[element.key] = set(takers)
            for taker in takers:
                strays[taker].append(element)
        messages += [(taker, Handover(self._epoch, elements)) for taker, elements in strays.items()]
        for to, message in messages:
            self._host.send(to, message)
            if is_repeat and not self.is_ready:
                watch.probe(to)
        wait_s = min(watch.rtt.ack_timeout_s, self._node.settings.failure_timeout_s)
        self._next_round = self._host.after(wait_s, self._round, True) if messages else None

    def _shared_arcs(self) -> dict[int, Arc]:
        table = self._node.ring.table
        if not table.peers or (self._copies == 1 and self.is_ready):
            return {}
        successor, predecessor = table.successors[0], table.predecessors[0]
        if self._copies == 1:
            return {predecessor[1]: table.arc()}
        if len(table.successors) < self._copies:  # So small a ring that everybody holds everything.
            return dict.fromkeys((successor[1], predecessor[1]), table.arc(self._copies))
        return {successor[1]: (successor[0], table.arc(self._copies)[1]), predecessor[1]: table.arc(self._copies - 1)}

    def _on_compare(self, sender: int, compare: Compare) -> None:
        digest = self._store.digest(compare.arc)
        elements = None if digest == compare.digest else self._store.within(compare.arc)
        self._host.send(sender, Contents(compare.arc, digest, self._clock.now_us, elements))

    def _on_contents(self, sender: int, contents: Contents) -> None:
        self._clock.witness(contents.time_us)
        if contents.elements is not None:
            self._take(contents.elements)
        if self._shared_arcs().get(sender) != contents.arc:
            return
        if contents.digest == self._store.digest(contents.arc):
            self._agreed.add(sender)
        elif contents.elements is not None and self._copies > 1:
            theirs = set(contents.elements)
            self._host.send(sender, Offer([ours for ours in self._store.within(contents.arc) if ours not in theirs]))
        if sender == self._node.ring.table.predecessors[0][1]:
            self.become_ready()

    def _on_offer(self, sender: int, offer: Offer) -> None:
        self._take(offer.elements)

    def _on_handover(self, sender: int, handover: Handover) -> None:
        if not self.is_leaving:
            self._take(handover.elements)
            self._host.send(sender, Taken(handover.epoch, handover.elements))

    def _on_taken(self, sender: int, taken: Taken) -> None:
        store, held = self._store, self._node.ring.table.arc(self._copies)
        for element in taken.elements if taken.epoch == self._epoch else ():
            key = element.key
            if key in self._handed and store.elements.get(key) == element:
                self._handed[key].discard(sender)
                if not self._handed[key] and not is_within(held, store.ids[key]):
                    store.remove(key)
                    del self._handed[key]

    def _take(self, elements: list[Element]) -> None:
        if self._store.merge(elements):
            self.review()
