"""Joining, leaving and repair, which are all one conversation: "here is my descriptor; whom should I know?"

A node meets a peer. The peer links to it wherever it is the closest, and answers with hints, the descriptors next
to the node's keys, and with a checksum of the links between the two. The node meets every hinted peer that would
give it a link, and is done when each peer's checksum equals its own. Since a table is a function of the descriptors
known, this needs no lock and no order, and any message may be lost or repeated.

- Only a peer that has been heard first-hand enters the table, so dead descriptors cannot circulate.
- A node meets everybody in its top ring, as nothing else shows that no one shares a longer prefix with it. If only
  newcomers are in that ring, they may have missed its other members together, so it does the same further down.
- Nothing waits for a silent peer to be given up. The others are met meanwhile, and a dispute that is due to it ends
  when the other side drops it and comes looking for the next node.
"""

from collections.abc import Callable, Iterable, Sequence

from topologies.common.bootstrap import Bootstrap
from topologies.common.failure_detector import FailureDetector
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Protocol, Timer
from topologies.common.recent import Recent
from topologies.overlays.skipgraph.keys import NodeDescriptor
from topologies.overlays.skipgraph.meetings import Meet, Nudge, Plan, Welcome, hints_for
from topologies.overlays.skipgraph.table import Table
from topologies.overlays.skipgraph.vectors import BITS

MAX_OPEN_MEETINGS = 8
"""Hints improve as answers come in, so meeting everybody at once would meet many in vain."""
MAX_DEPARTED_REMEMBERED = 32
MAX_DOUBLINGS = 10


class Stabiliser:
    """Keeps `table` right. It calls back after each meeting, and once when the node has found its place."""

    def __init__(
        self,
        owner: Protocol,
        table: Table,
        watch: FailureDetector,
        passive_view: PassiveView,
        *,
        on_met: Callable[[NodeDescriptor], None],
        on_linked: Callable[[], None],
    ) -> None:
        self.table = table
        self.linked = False
        """Whether this node has once met every live peer that it should link to."""
        self.doubted: dict[int, int | None] = {}
        """Peers that may disagree with us, with the checksum that each last had, or None if it is yet to be asked."""
        self.bootstrap = Bootstrap(
            owner, peers=lambda: len(table.descriptors), meet=self._on_contact, on_alone=self._advance
        )
        self._host = owner.host
        self._settings = owner.settings
        self._watch = watch
        self._on_met = on_met
        self._passive_view = passive_view
        self._on_linked = on_linked
        self._has_started = False
        self._departed = Recent(MAX_DEPARTED_REMEMBERED)
        """Those who have said goodbye. A message that their goodbye overtook must not bring them back."""
        self._plan = Plan(table)
        self._met: set[int] = set()
        self._awaited: dict[int, Timer] = {}
        self._silent: dict[int, Timer] = {}
        """Peers that are to be met as soon as the failure detector hears from them."""
        self._disputes: dict[int, int] = {}
        """How often each peer has been asked again in vain."""
        self._put_off: dict[int, Timer] = {}
        self._above: set[int] = set()
        """The hinted peers that would be in the top ring or above it."""
        self._vouched_level = 0
        """The highest ring in which it has met a node that had joined."""
        owner.handle(Meet, self._on_meet)
        owner.handle(Welcome, self._on_welcome)
        owner.handle(Nudge, lambda sender, _: self.doubt([sender]))

    def agrees(self, peer: int) -> bool:
        return peer not in self.doubted or self.doubted[peer] == self.table.link_digest(peer)

    @property
    def is_sure_of_top(self) -> bool:
        """Whether it can be taken that no node shares a longer prefix with this one than its top ring does."""
        table = self.table
        if not table.descriptors:
            return self.linked and not self.doubted and self.bootstrap.seems_alone
        if not (self.linked and self.doubted):
            return self.linked
        top_ring = table.peers_sharing(table.me, table.top_level)
        return self._above.isdisjoint(self.doubted) and all(map(self.agrees, top_ring))

    def join(self, contact: int | None) -> None:
        self._has_started = True
        self.bootstrap.on_contact(contact)

    def doubt(self, peers: Iterable[int]) -> None:
        self.doubted.update(dict.fromkeys(sorted(peers)))
        self._advance()

    def drop(self, peer: int, hints: Sequence[NodeDescriptor] = (), are_complete: bool = False) -> None:
        """Forget a peer that is gone, and find out who takes its places. `hints` may name all who do."""
        are_complete = are_complete and not self.doubted and not any(self._seems_gone(hint.node) for hint in hints)
        self._stop_waiting_for(peer)
        self.doubted.pop(peer, None)
        if peer in self.table.descriptors:
            self._remove(peer, is_sure_of_top=are_complete)
            self.bootstrap.on_loss()
        self._plan.strike(peer)
        self._weigh(hints)
        if are_complete:
            # The neighbours among them get the same news, so they need no asking unless a hint proves false.
            for heir in self.doubted.keys() & {hint.node for hint in hints}:
                self.doubted[heir] = self._plan.expected.link_digest(heir)
        self._advance()

    def note_goodbye(self, peer: int) -> None:
        self._departed.is_new(peer)

    def _seems_gone(self, peer: int) -> bool:
        return peer in self._watch.suspects or self._watch.is_rumoured(peer)

    def change_descriptor(self, descriptor: NodeDescriptor) -> None:
        neighbours = self.table.descriptors
        hints = self._plan.hints()
        self.table.reset(descriptor)
        for neighbour in neighbours.values():
            self.table.add(neighbour)
        self._plan = Plan(self.table)
        self._weigh(hints)
        self.doubt(neighbours)

    # The conversation

    def _on_contact(self, peer: int) -> None:
        self._watch.clear(peer)
        if peer not in self.table.descriptors:
            self.doubt([peer])

    def _meet(self, peer: int) -> None:
        table, top_level, watch = self._plan.expected, self._plan.top_level, self._watch
        digest, rows = table.link_digest(peer), table.rows_with(peer) if self.linked else []
        meet = Meet(table.me, top_level, digest, rows, self.linked, self._host.now, watch.rumours())
        self._host.send(peer, meet)
        self._stop_waiting_for(peer)
        self._awaited[peer] = self._host.after(watch.rtt.ack_timeout_s, self._on_silence, peer)
        self.doubted[peer] = None

    def _on_meet(self, sender: int, meet: Meet) -> None:
        if sender in self._departed:
            return
        table, watch = self.table, self._watch
        watch.clear(sender)
        is_new = sender not in table.descriptors
        displaced = self._adopt(meet.descriptor, meet.joined, nudge=meet.joined)
        link_digest = table.link_digest(sender)
        agrees = link_digest == meet.link_digest != 0
        is_on_top = table.shared(meet.descriptor) == table.top_level
        hints = hints_for(meet, table, displaced, agrees)
        passive_peers = self._passive_view.everyone() if meet.top_level < 0 else []
        welcome = Welcome(table.me, hints, link_digest, self.linked, meet.sent_at, watch.rumours(), passive_peers)
        self._host.send(sender, welcome)
        if agrees and self.doubted.get(sender) is not None:
            self.doubted[sender] = link_digest
        elif is_new and self.doubted and link_digest and (is_on_top or not agrees):
            # It is closer than a link that may have been a guess, which proves nothing.
            self.doubted.setdefault(sender, None)
        watch.hear(meet.rumours)
        self._on_met(meet.descriptor)
        if self.doubted:
            self._advance()

    def _on_welcome(self, sender: int, welcome: Welcome) -> None:
        self._watch.measure(sender, welcome.sent_at)
        if (sender not in self._awaited and sender not in self._silent) or sender in self._departed:
            return
        self._stop_waiting_for(sender)
        self._watch.clear(sender)
        self._met.add(sender)
        self._adopt(welcome.descriptor, welcome.joined, nudge=True)
        self.doubted[sender] = welcome.link_digest
        self._watch.hear(welcome.rumours)
        self._passive_view.hear_of(welcome.passive_peers)
        self._weigh(welcome.hints)
        self._on_met(welcome.descriptor)
        self._advance()

    def _adopt(self, descriptor: NodeDescriptor, has_joined: bool, nudge: bool) -> list[NodeDescriptor]:
        """Link to a peer that has spoken for itself. Returns those that it displaces."""
        if has_joined and not self.linked:
            self._vouched_level = max(self._vouched_level, self.table.shared(descriptor))
        if (known := self.table.descriptors.get(descriptor.node)) is not None:
            if known.version >= descriptor.version:
                return []
            self._remove(descriptor.node)
        displaced = self.table.add(descriptor)
        self._plan.confirm(descriptor)
        # A newcomer meets the displaced peers itself. Two halves that merge have to be told.
        if nudge:
            for other in displaced:
                if other.node not in self.doubted:
                    self._host.send(other.node, Nudge())
        return displaced

    def _remove(self, peer: int, is_sure_of_top: bool = False) -> None:
        """A peer that inherits a link is asked only if nobody closer turns up in this round."""
        table, top_before = self.table, self.table.top_level
        for heir, link_digest in table.remove(peer).items():
            self.doubted.setdefault(heir, link_digest)
            self._disputes.pop(heir, None)
            if timer := self._put_off.pop(heir, None):
                timer.cancel()
        if table.top_level < top_before and not is_sure_of_top:
            # The ring that seems to have emptied may have members left, whom the ring below would know.
            self.doubted.update(dict.fromkeys(sorted(table.peers_sharing(table.me, table.top_level))))

    # Silence

    def _on_silence(self, peer: int) -> None:
        self._set_aside(peer)
        if peer not in self.table.descriptors:
            self._plan.strike(peer)
        self._advance()

    def _set_aside(self, peer: int) -> None:
        self._stop_waiting_for(peer)
        self.doubted[peer] = None
        self._watch.suspect(peer)
        self._silent[peer] = self._host.after(self._watch.answer_timeout_s(peer), self._look_again, peer)

    def _look_again(self, peer: int) -> None:
        if peer in self._watch.suspects:
            self._set_aside(peer)
        else:
            self._meet(peer)
        self._link_if_placed()

    def _stop_waiting_for(self, peer: int) -> None:
        for timers in self._awaited, self._silent, self._put_off:
            if timer := timers.pop(peer, None):
                timer.cancel()

    # Whom to meet next

    def _weigh(self, hints: Iterable[NodeDescriptor]) -> None:
        plan, watch = self._plan, self._watch
        for hint in plan.unweighed(hints):
            if plan.expected.shared(hint) >= plan.expected.top_level:
                self._above.add(hint.node)
            if hint.node in self._silent:
                continue
            if not watch.is_rumoured(hint.node):
                self._passive_view.note(hint.node)
                plan.weigh(hint)
            elif hint.node not in self._awaited and (hint.node in self._above or plan.expected.gives_link(hint)):
                self._set_aside(hint.node)

    def _advance(self) -> None:
        if (room := MAX_OPEN_MEETINGS - len(self._awaited)) > 0:
            unmet = [peer for peer, link_digest in self.doubted.items() if link_digest is None]
            unmet += self._plan.strangers() - self._met
            unmet = [peer for peer in dict.fromkeys(unmet) if peer not in self._awaited and peer not in self._silent]
            for peer in unmet[:room]:
                self._meet(peer)
        if not self._awaited:
            self._end_round()

    def _end_round(self) -> None:
        """A first dispute is mostly a stale checksum. A lasting one waits for somebody's timeout, so it backs off."""
        self._plan, self._met = Plan(self.table), set()
        self.doubted = {peer: link_digest for peer, link_digest in self.doubted.items() if not self.agrees(peer)}
        self._disputes = {peer: count for peer, count in self._disputes.items() if peer in self.doubted}
        self._above &= self.doubted.keys()
        for peer in self.doubted:
            if peer not in self._silent and peer not in self._put_off:
                count = self._disputes.get(peer, 0)
                delay_s = min(self._watch.rtt.ack_timeout_s * 2**count, self._settings.failure_timeout_s)
                self._put_off[peer] = self._host.after(delay_s if count else 0, self._ask_again, peer)
        self._link_if_placed()

    def _ask_again(self, peer: int) -> None:
        del self._put_off[peer]
        if self.agrees(peer):
            self._advance()
            return
        if count := self._disputes.get(peer, 0):
            self._host.send(peer, Nudge())
        self._disputes[peer] = min(count + 1, MAX_DOUBLINGS)
        self.doubt([peer])

    def _link_if_placed(self) -> None:
        """All peers agree, or what is left is down to peers that seem dead: asking again has not helped."""
        if self.linked or not self._has_started or self._awaited or self.bootstrap.is_seeking:
            return
        may_leave_some = bool(self.table.descriptors) and not self._watch.is_calm
        if self.doubted and not (may_leave_some and all(map(self._is_past_help, self.doubted))):
            return
        if (level := self._vouched_level) < self.table.top_level:
            self._plan.ceiling, self._vouched_level = level, BITS
            self.doubt(self.table.peers_sharing(self.table.me, level))
        else:
            self.linked = True
            self._on_linked()

    def _is_past_help(self, peer: int) -> bool:
        """A silent peer must have missed a ping too, as it may only be far away."""
        if peer in self._silent:
            return bool(self._watch.suspects.get(peer)) or self._watch.is_rumoured(peer)
        return peer in self._disputes
