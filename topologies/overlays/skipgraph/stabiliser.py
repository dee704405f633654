"""Joining, leaving and repair, which are all one conversation: "here is my card; whom should I know?"

A node meets a peer. The peer links to it wherever it is the closest, and answers with hints, the cards next
to the node's keys, and with a checksum of the links between the two. The node meets every hinted peer that would
give it a link, and is done when each peer's checksum equals its own. Since a table is a function of the cards
known, this needs no lock and no order, and any message may be lost or repeated.

- Only a peer that has been heard first-hand enters the table, so dead cards cannot circulate.
- A node meets everybody in its top ring, as nothing else shows that no one shares a longer prefix with it.
"""

from collections.abc import Callable, Iterable

from topologies.common.failure_detector import Watch
from topologies.common.passive_view import Strangers
from topologies.common.protocol import Message, Protocol, Timer
from topologies.overlays.skipgraph.keys import Card
from topologies.overlays.skipgraph.table import Table

MOST_OPEN_MEETINGS = 8
"""Hints improve as answers come in, so meeting everybody at once would meet many in vain."""


class Meet(Message, frozen=True):
    card: Card
    top_level: int
    joined: bool
    sent_at: float
    rumours: tuple[int, ...]


class Welcome(Message, frozen=True):
    card: Card
    hints: list[Card]
    view: int
    sent_at: float
    rumours: tuple[int, ...]
    strangers: list[int]
    """For a node that knows nobody else. They may be its only way to the other side of a partition."""


class Nudge(Message, frozen=True):
    """I know somebody between us: meet me."""


class Linker:
    """Keeps `table` right. It calls back after each meeting, and when all doubts have ended."""

    def __init__(
        self,
        owner: Protocol,
        table: Table,
        watch: Watch,
        strangers: Strangers,
        *,
        on_met: Callable[[Card], None],
        on_calm: Callable[[], None],
    ) -> None:
        self.table = table
        self.linked = False
        """Whether this node has once agreed with all its neighbours."""
        self.doubted: dict[int, int | None] = {}
        """Peers that may disagree with us, with the checksum that each gave, or None if it is yet to be asked."""
        self._host = owner.host
        self._watch = watch
        self._on_met = on_met
        self._strangers = strangers
        self._on_calm = on_calm
        self._awaited: dict[int, Timer] = {}
        self._plan: Table | None = None
        """The table as it will be if every hint proves true."""
        self._top_ring: dict[int, Card] = {}
        self._weighed: set[int] = set()
        self._met: set[int] = set()
        self._disputes = 0
        self._next_round: Timer | None = None
        owner.handle(Meet, self._on_meet)
        owner.handle(Welcome, self._on_welcome)
        owner.handle(Nudge, lambda sender, _: self.doubt([sender]))

    def agrees(self, peer: int) -> bool:
        return peer not in self.doubted or self.doubted[peer] == self.table.view(peer)

    def doubt(self, peers: Iterable[int]) -> None:
        self.doubted.update(dict.fromkeys(sorted(peers)))
        self._advance()

    def drop(self, peer: int, hints: Iterable[Card] = ()) -> None:
        """Forget a peer that is gone, and find out who takes its places."""
        if timer := self._awaited.pop(peer, None):
            timer.cancel()
        self.doubted.pop(peer, None)
        self._top_ring.pop(peer, None)
        guessed = self.table.remove(peer) if peer in self.table.cards else set()
        self._plan_again(without=peer)
        self._weigh(hints)
        self.doubt(guessed)

    def change_card(self, card: Card) -> None:
        neighbours = self.table.cards
        self.table.reset(card)
        for neighbour in neighbours.values():
            self.table.add(neighbour)
        self._plan_again()
        self.doubt(neighbours)

    # The conversation

    def _meet(self, peer: int) -> None:
        table, watch = self._plan or self.table, self._watch
        self._host.send(peer, Meet(table.me, table.top_level, self.linked, self._host.now, watch.rumours()))
        self._awaited[peer] = self._host.after(watch.ack_timeout_s, self._on_silence, peer)
        self.doubted[peer] = None

    def _on_silence(self, peer: int) -> None:
        self._watch.suspect(peer)
        self._awaited[peer] = self._host.after(self._watch.ack_timeout_s, self._meet_again, peer)
        self._advance()

    def _meet_again(self, peer: int) -> None:
        if peer in self._watch.suspects:
            self._on_silence(peer)
        else:
            self._meet(peer)

    def _on_meet(self, sender: int, meet: Meet) -> None:
        hints = self.table.hints_for(meet.card, meet.top_level)
        self._watch.clear(sender)
        is_new = sender not in self.table.cards
        self._adopt(meet.card, nudge=meet.joined)
        if is_new and self.doubted and sender in self.table.cards:
            # It is closer than a link that was itself a guess, which proves nothing.
            self.doubted.setdefault(sender, None)
        view, rumours = self.table.view(sender), self._watch.rumours()
        strangers = self._strangers.everyone() if meet.top_level < 0 else []
        self._host.send(sender, Welcome(self.table.me, hints, view, meet.sent_at, rumours, strangers))
        self._watch.hear(meet.rumours)
        self._on_met(meet.card)
        if self.doubted:
            self._advance()

    def _on_welcome(self, sender: int, welcome: Welcome) -> None:
        self._watch.measure(welcome.sent_at)
        timer = self._awaited.pop(sender, None)
        if timer is None:
            return
        timer.cancel()
        self._watch.clear(sender)
        self._met.add(sender)
        self._adopt(welcome.card, nudge=True)
        self.doubted[sender] = welcome.view
        self._watch.hear(welcome.rumours)
        self._strangers.hear_of(welcome.strangers)
        self._weigh(welcome.hints)
        self._on_met(welcome.card)
        self._advance()

    def _adopt(self, card: Card, nudge: bool) -> None:
        known = self.table.cards.get(card.node)
        if known is not None:
            if known.version >= card.version:
                return
            self.doubted.update(dict.fromkeys(sorted(self.table.remove(card.node))))
        displaced = self.table.add(card)
        planned = self._plan.cards.get(card.node) if self._plan else None
        if known is not None or (planned is not None and planned.version != card.version):
            self._plan_again(without=card.node)
        elif self._plan and planned is None:
            self._plan.add(card)
        # A newcomer meets the displaced peers itself. Two halves that merge have to be told.
        if nudge and self.linked:
            for peer in sorted(displaced - self.doubted.keys()):
                self._host.send(peer, Nudge())

    # Whom to meet next

    def _weigh(self, hints: Iterable[Card]) -> None:
        for card in hints:
            if card.node in self._weighed or card.node in self.table.cards or card.node == self.table.me.node:
                continue
            self._weighed.add(card.node)
            self._strangers.note(card.node)
            plan = self._plan = self._plan or self.table.copy()
            if card.node not in plan.cards:
                plan.add(card)
            if plan.shared(card) >= plan.top_level:
                self._top_ring[card.node] = card

    def _plan_again(self, without: int | None = None) -> None:
        hinted = [card for card in self._plan.cards.values() if card.node != without] if self._plan else []
        self._plan = None
        self._weighed.clear()
        self._weigh(hinted)

    def _unmet(self) -> list[int]:
        peers = [peer for peer, view in self.doubted.items() if view is None]
        if plan := self._plan:
            top_level = plan.top_level
            self._top_ring = {n: card for n, card in self._top_ring.items() if plan.shared(card) >= top_level}
            peers += (plan.cards.keys() | self._top_ring.keys()) - self.table.cards.keys() - self._met
        return peers

    def _advance(self) -> None:
        room = MOST_OPEN_MEETINGS - len(self._awaited.keys() - self._watch.suspects.keys())
        for peer in self._unmet():
            if room <= 0:
                break
            if peer not in self._awaited:
                self._meet(peer)
                room -= 1
        if not self._awaited:
            self._end_round()

    def _end_round(self) -> None:
        self._plan = None
        self._top_ring, self._weighed, self._met = {}, set(), set()
        self.doubted = {peer: view for peer, view in self.doubted.items() if not self.agrees(peer)}
        if not self.doubted:
            self._disputes = 0
            self._on_calm()
        elif self._next_round is None:
            # A first dispute is mostly a stale checksum. A lasting one waits for somebody's timeout.
            delay_s = self._watch.ack_timeout_s if self._disputes else 0
            self._next_round = self._host.after(delay_s, self._reopen)

    def _reopen(self) -> None:
        self._next_round = None
        if self._disputes:
            for peer in self.doubted:
                self._host.send(peer, Nudge())
        self._disputes += 1
        self.doubt(list(self.doubted))
