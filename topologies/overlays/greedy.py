"""A base for overlays whose routes get closer with every hop. It does all but choose the links.

It finds a live contact, probes one peer a period, gives up the dead, says goodbye on leaving, and calls lost peers and
the bootstrap server now and then, so that the sides of a partition find each other again.
"""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

from topologies.common.bootstrap import Bootstrap
from topologies.common.failure_detector import FailureDetector
from topologies.common.hop_acks import HopAcks
from topologies.common.messages import Message
from topologies.common.passive_view import PassiveView
from topologies.common.protocol import Host, Load, Profile, Settings
from topologies.overlays.routing import Addressed, Overlay

MAX_HOPS = 10_000
"""Ends a message that `next_hops` sends round in circles."""


class Goodbye(Message, frozen=True):
    """From a node that leaves to each of its peers."""


class GreedyOverlay(Overlay):
    """One node of such an overlay. A subclass keeps `peers` right, through `meet`, `stabilise` and `forget`."""

    preload_type: ClassVar[Any] = dict[int, int]

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.is_linked = False
        self._passive_view = PassiveView(host, self.node)
        self.watch = FailureDetector(
            self,
            is_neighbour=lambda peer: peer in self.peers(),
            link_digest=lambda _: 0,
            on_answer=self._on_probe_answer,
            on_lost=self._on_silent,
            neighbours=self.peers,
            passive_view=self._passive_view,
        )
        self.hop_acks = HopAcks(self, self.watch)
        self._bootstrap = Bootstrap(self, peers=lambda: len(self.peers()), meet=self.meet, on_alone=self.linked)
        self._round: list[int] = []
        self._is_ticking = False
        self.handle(Goodbye, self._on_goodbye)

    # What a subclass writes

    @abstractmethod
    def meet(self, peer: int) -> None:
        """Get to know a live node: the first contact, or one that may belong to another part of the network."""

    @abstractmethod
    def learn(self, peer: int, peer_id: int) -> None:
        """Link to a live node, if it is of use."""

    @abstractmethod
    def forget(self, peer: int) -> None:
        """Drop the link to a peer that has left or has been given up."""

    @abstractmethod
    def stabilise(self) -> None:
        """Look for better links. Called once a probe period, while there are peers."""

    def next_hops(self, target: int) -> Iterable[int]:
        """The peers that a message for `target` may go to, the best first. None if this node owns `target`."""
        distance, own = self.space.distance, self.space.distance(self.id, target)
        closer = sorted((away, peer) for peer, at in self.peers().items() if (away := distance(at, target)) < own)
        return [peer for _, peer in closer]

    # What it calls

    def heard_from(self, peer: int, peer_id: int) -> None:
        """A message has come from `peer` itself. Only such nodes are learnt, so that dead ones cannot circulate."""
        self.watch.clear(peer)
        if peer not in self.peers():
            self.learn(peer, peer_id)
            if peer in self.peers():
                self.service.on_met(peer, peer_id)

    def linked(self) -> None:
        """This node has found its place. Saying so again does nothing."""
        if not self.is_linked and not self._bootstrap.is_seeking:
            self.is_linked = True
            self.service.on_linked()

    # Commands

    def join(self, contact: int | None) -> None:
        self._start_ticking()
        self._bootstrap.on_contact(contact)

    def preload(self, state: dict[int, int]) -> None:
        for peer, peer_id in state.items():
            self.learn(peer, peer_id)
        self.is_linked = True
        self._start_ticking()
        self.host.report_joined()

    def leave(self) -> None:
        for peer in self.peers():
            self.host.send(peer, Goodbye())

    def load(self) -> Load:
        return Load(routing_entries=len(self.peers()), spare_entries=len(self._passive_view))

    # Routing

    def step(self, message: Addressed) -> None:
        sure = self.is_linked and (bool(self.peers()) or self._bootstrap.seems_alone)
        for peer in self.next_hops(message.target):
            if peer not in self.watch.suspects:
                if message.hops < MAX_HOPS:
                    self.forward(peer, message)
                return
            sure = False
        self.deliver(message, sure)

    # Staying linked

    def _start_ticking(self) -> None:
        if not self._is_ticking:
            self._is_ticking = True
            self.host.after(self.host.rng.uniform(0, self.settings.probe_period_s), self._tick)

    def _tick(self) -> None:
        self.host.after(self.settings.probe_period_s, self._tick)
        if (passive_peer := self._passive_view.due()) is not None:
            self.watch.ping(passive_peer)
        elif self.peers():
            self.watch.probe(self._next_to_probe())
        if self.peers():
            self.stabilise()

    def _next_to_probe(self) -> int:
        peers = self.peers()
        while True:
            self._round = self._round or self.host.rng.sample(sorted(peers), len(peers))
            if (peer := self._round.pop()) in peers:
                return peer

    def _on_probe_answer(self, peer: int, link_digest: int) -> None:
        if self._passive_view.answered(peer) and peer not in self.peers():
            self.meet(peer)

    def _on_silent(self, peer: int) -> None:
        self._passive_view.give_up(peer)
        self._part_from(peer)

    def _on_goodbye(self, sender: int, goodbye: Goodbye) -> None:
        self.watch.clear(sender)
        self.watch.announce(sender)
        self._part_from(sender)

    def _part_from(self, peer: int) -> None:
        peer_id = self.peers().get(peer)
        if peer_id is not None:
            self.forget(peer)
            self._bootstrap.on_loss()
        self.service.on_gone(peer, peer_id)
