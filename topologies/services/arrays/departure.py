"""A polite leave: the node stays until `replicas` nodes that are not leaving have acknowledged all that it holds.

A node that is leaving takes nothing on. So whoever has acknowledged will in turn pass it on, should it leave later,
and no order of leaves loses an element. The heirs are the nearest nodes before this one, which inherit its IDs.
"""

from collections.abc import Callable

from topologies.common.messages import Message
from topologies.overlays.chord.ids import Peer, distance
from topologies.overlays.chord.node import ChordNode
from topologies.services.arrays.elements import Element
from topologies.services.arrays.replicas import Replicas


class Bequest(Message, frozen=True):
    """From a leaving node to each would-be heir, until that answers."""

    elements: list[Element]


class Accepted(Message, frozen=True):
    """From an heir to the leaving node, once it has stored a `Bequest`."""


class Declined(Message, frozen=True):
    """The answer to a `Bequest` from a node that is leaving too, with others to try."""

    peers: tuple[Peer, ...]


class Departure:
    """One node's part in polite leaves: its own, and those of the nodes that it inherits from."""

    def __init__(self, node: ChordNode, replicas: Replicas) -> None:
        self._node = node
        self._replicas = replicas
        self._bequest = Bequest([])
        self._done: Callable[[], None] | None = None
        self._candidates: dict[int, Peer] = {}
        self._silences: dict[int, int] = {}
        """For each candidate that was asked, the timeouts that have passed since."""
        self._heirs: set[int] = set()
        self._leavers = {node.node}
        self._width = node.settings.replicas
        """How many of the nearest candidates are asked."""
        node.handle(Bequest, self._on_bequest)
        node.handle(Accepted, self._on_accepted)
        node.handle(Declined, self._on_declined)

    def begin(self, elements: list[Element], done: Callable[[], None]) -> None:
        self._replicas.is_leaving = True
        self._bequest, self._done = Bequest(elements), done
        self._node.host.after(self._node.watch.rtt.ack_timeout_s, self._on_silence)
        self._go_on()

    def _go_on(self) -> None:
        if self._done is None:
            return
        table = self._node.ring.table
        self._candidates |= table.peers
        staying = [peer for node, peer in self._candidates.items() if node not in self._leavers]
        if not self._bequest.elements or len(self._heirs) >= min(self._node.settings.replicas, len(staying)):
            done, self._done = self._done, None
            done()
            return
        for _, node in sorted(staying, key=lambda peer: distance(peer[0], table.me[0]))[: self._width]:
            if node not in self._silences:
                self._silences[node] = 0
                self._node.host.send(node, self._bequest)

    def _on_silence(self) -> None:
        """Those that were asked may be dead, so ask as many others. A bequest is large, so its repeats back off."""
        if self._done is None:
            return
        self._node.host.after(self._node.watch.rtt.ack_timeout_s, self._on_silence)
        self._width = min(2 * self._width, max(self._width, len(self._candidates)))
        for node in sorted(self._silences.keys() - self._heirs - self._leavers):
            self._silences[node] += 1
            if self._silences[node].bit_count() == 1:
                self._node.host.send(node, self._bequest)
        self._go_on()

    def _on_bequest(self, sender: int, bequest: Bequest) -> None:
        if self._replicas.is_leaving:
            known = self._candidates | self._node.ring.table.peers
            self._node.host.send(sender, Declined(tuple(known[node] for node in known if node not in self._leavers)))
        else:
            self._replicas.inherit(bequest.elements)
            self._node.host.send(sender, Accepted())

    def _on_accepted(self, sender: int, _: Accepted) -> None:
        self._heirs.add(sender)
        self._go_on()

    def _on_declined(self, sender: int, declined: Declined) -> None:
        if sender not in self._heirs:  # An heir that leaves since has the bequest to pass on.
            self._leavers.add(sender)
        self._candidates |= {peer[1]: peer for peer in declined.peers}
        self._go_on()
