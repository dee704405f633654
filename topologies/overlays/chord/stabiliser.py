"""Joining, stabilisation and repair, which are all one step: greet a peer, and learn its links.

- A peer enters the table only when it is heard from first-hand, so hearsay never brings back a dead node.
- Of the peers that a greeted node names, those that would improve the table are greeted in turn. Each round about
  halves the distance to every place that is sought, as a lookup does.
- A newcomer first only looks. It lets itself be linked to once it has found its neighbours.
- A finger goes out of date when its node gets a new neighbour, so that node tells whoever has lately greeted it.
  Probes find the rest.
"""

from collections.abc import Callable, Iterable

from topologies.common.bootstrap import Bootstrap
from topologies.common.failure_detector import FailureDetector
from topologies.common.messages import Message
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Protocol, Timer
from topologies.overlays.chord.ids import Peer, distance
from topologies.overlays.chord.table import FingerRule, Table

GREETINGS_TO_GIVE_UP = 3
MAX_FOLLOWERS = 32


class Hello(Message, frozen=True):
    """From a node to a peer that may improve its table, or whose table has changed. It asks for the peer's links."""

    id: int
    is_member: bool


class Welcome(Message, frozen=True):
    """From a greeted node to the greeter, with its links."""

    id: int
    is_member: bool
    version: int
    peers: tuple[Peer, ...]


class Changed(Message, frozen=True):
    """From a node that has a new neighbour to those that have lately greeted it, whose fingers may be out of date."""

    version: int


class Goodbye(Message, frozen=True):
    """From a node that leaves to all that may have a link to it, with its own links to take its place."""

    peers: tuple[Peer, ...]


class Stabiliser:
    """Keeps one node's `table` right, and calls back when its neighbours change or a peer is gone."""

    def __init__(
        self,
        owner: Protocol,
        watch: FailureDetector,
        passive_view: PassiveView,
        me: Peer,
        *,
        neighbours: int,
        rule: FingerRule,
        on_neighbours: Callable[[], None],
        on_gone: Callable[[int, int | None], None],
    ) -> None:
        self.table = Table(me)
        self.version = 0
        """Changes with the table, and is sent in answer to probes."""
        self.is_member = False
        self._passive_view = passive_view
        self._host = owner.host
        self._settings = owner.settings
        self._watch = watch
        self._neighbours = neighbours
        self._rule = rule
        self._on_neighbours = on_neighbours
        self._on_gone = on_gone
        self.bootstrap = Bootstrap(owner, peers=lambda: len(self.table.peers), meet=self._greet, on_alone=self._enter)
        self._greeted: dict[int, Timer] = {}
        self._hints: dict[int, tuple[Peer, int]] = {}
        """Of the greeted: the peer as it was named, and who named it."""
        self._silent_until: dict[int, float] = {}
        self._versions_seen: dict[int, int] = {}
        self._followers: dict[int, None] = {}
        """The members that have greeted this node, the latest last. They may have a link to it."""
        owner.handle(Changed, lambda sender, changed: self.on_version(sender, changed.version))
        owner.handle(Hello, self._on_hello)
        owner.handle(Welcome, self._on_welcome)
        owner.handle(Goodbye, self._on_goodbye)

    def leave(self) -> None:
        goodbye = Goodbye(tuple(self.table.peers.values()))
        for node in self.table.peers | self._followers:
            self._host.send(node, goodbye)

    def on_version(self, node: int, version: int) -> None:
        was_lost = self._passive_view.answered(node)
        if was_lost or (node in self.table.peers and self._versions_seen.get(node) != version):
            self._greet(node)

    def on_silent(self, node: int) -> None:
        self._passive_view.give_up(node)
        self._drop(node)

    # Greeting

    def _greet(self, node: int, attempt: int = 1) -> None:
        if attempt > 1 or node not in self._greeted:
            self._host.send(node, Hello(self.table.me[0], self.is_member))
            wait_s = self._watch.answer_timeout_s(node)
            self._greeted[node] = self._host.after(wait_s, self._on_no_welcome, node, attempt)

    def _on_no_welcome(self, node: int, attempt: int) -> None:
        if attempt < GREETINGS_TO_GIVE_UP:
            self._greet(node, attempt + 1)
            return
        del self._greeted[node]
        self._versions_seen.clear()
        self._shun(node)
        if node in self.table.peers:
            self._watch.suspect(node)
        else:
            self._passive_view.give_up(node)
        # The silent peer may have hidden the next best.
        if (hint := self._hints.pop(node, None)) and hint[1] not in self._silent_until:
            self._greet(hint[1])
        self._go_on_if_calm()

    def _on_hello(self, sender: int, hello: Hello) -> None:
        # The links as they were: one that the sender is about to displace is likely the sender's neighbour.
        peers = tuple(self.table.peers.values())
        if hello.is_member:
            self._followers.pop(sender, None)
            self._meet((hello.id, sender))
            self._followers[sender] = None
            if len(self._followers) > MAX_FOLLOWERS:
                del self._followers[next(iter(self._followers))]
        self._host.send(sender, Welcome(self.table.me[0], self.is_member, self.version, peers))

    def _on_welcome(self, sender: int, welcome: Welcome) -> None:
        if timer := self._greeted.pop(sender, None):
            timer.cancel()
        self._hints.pop(sender, None)
        if welcome.is_member:
            self._meet((welcome.id, sender))
        if sender in self.table.peers:
            self._versions_seen[sender] = welcome.version
        self._follow(welcome.peers, sender)
        self._go_on_if_calm()

    def _follow(self, named: Iterable[Peer], informant: int) -> None:
        known, now = self.table.peers, self._host.now
        news = [peer for peer in named if peer[1] not in known and peer[1] not in self._greeted]
        heeded = [peer for peer in news if self._silent_until.get(peer[1], now) <= now]
        if len(heeded) < len(news):
            self._versions_seen.pop(informant, None)  # Ask again later: a shunned peer may be alive after all.
        wanted = self._best([*known.values(), *(peer for peer, _ in self._hints.values()), *heeded]).peers
        for peer in heeded:
            if peer[1] in wanted:
                self._hints[peer[1]] = peer, informant
                self._greet(peer[1])

    def _go_on_if_calm(self) -> None:
        if self.table.peers and not self._greeted:
            self._enter()

    def _enter(self) -> None:
        if not self.is_member:
            self.is_member = True
            for node in self.table.peers:
                self._greet(node)
            self._on_neighbours()

    # Changing the table

    def _meet(self, peer: Peer) -> None:
        self._silent_until.pop(peer[1], None)
        self._watch.clear(peer[1])  # Or an old rumour of its death would let two lost pings evict it again.
        if peer[1] not in self.table.peers:
            met = [*self.table.peers.values(), peer]
            self._adopt(self._best(met))
            for _, node in met:
                if node not in self.table.peers:
                    self._passive_view.note(node)
                    self._versions_seen.pop(node, None)

    def _on_goodbye(self, sender: int, goodbye: Goodbye) -> None:
        self._watch.clear(sender)
        self._watch.announce(sender)
        self._drop(sender, goodbye.peers)

    def _drop(self, node: int, named: Iterable[Peer] = ()) -> None:
        self._shun(node)
        self._followers.pop(node, None)
        if (gone := self.table.peers.get(node)) is None:
            self._on_gone(node, None)
            return
        rest = [peer for peer in self.table.peers.values() if peer != gone]
        self._versions_seen.clear()  # What was of no use beside the lost peer may be now.
        self._adopt(self._best(rest))
        self.bootstrap.on_loss()
        self._follow(named, node)
        if rest:
            self._greet(min(rest, key=lambda peer: distance(peer[0], gone[0]))[1])
            self._greet(min(rest, key=lambda peer: distance(gone[0], peer[0]))[1])
        self._on_gone(node, gone[0])
        self._go_on_if_calm()

    def _shun(self, node: int) -> None:
        """Ignore hearsay of `node` until the others have had the time to notice too."""
        now = self._host.now
        self._silent_until = {silent: until for silent, until in self._silent_until.items() if until > now}
        self._silent_until[node] = now + 2 * self._settings.failure_timeout_s

    def _best(self, peers: Iterable[Peer]) -> Table:
        return Table.among(self.table.me, peers, self._neighbours, self._rule)

    def _adopt(self, table: Table) -> None:
        before = self.table
        if table != before:
            self.table = table
            self.version += 1
            if self.is_member and (table.successors, table.predecessors) != (before.successors, before.predecessors):
                self._on_neighbours()
            if self._decisive(table) != self._decisive(before):
                for node in self._followers:
                    self._host.send(node, Changed(self.version))

    def _decisive(self, table: Table) -> tuple[Peer, ...]:
        """The neighbour that may take this node's place as somebody's finger."""
        return (table.successors if self._rule == "predecessor" else table.predecessors)[:1]
