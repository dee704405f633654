"""Peers that are not neighbours but are worth a call now and then.

Repair from neighbour to neighbour cannot see a second network beside this one. Calling the peers that were
given up merges the sides of a healed partition, and calling old acquaintances joins up what mass failure split.
"""

from topologies.protocol import Host

MOST_KEPT = 32
PROBES_PER_LOST_PEER = 4
PROBES_PER_ACQUAINTANCE = 16


class Strangers:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._acquaintances: list[int] = []
        self._lost: list[int] = []
        self._probes = 0

    def __len__(self) -> int:
        return len(self._acquaintances) + len(self._lost)

    def note(self, peer: int) -> None:
        self._keep(self._acquaintances, peer)

    def give_up(self, peer: int) -> None:
        self._keep(self._lost, peer)

    def answered(self, peer: int) -> bool:
        """Whether this answer comes from a peer that was thought lost."""
        if peer not in self._lost:
            return False
        self._lost.remove(peer)
        return True

    def due(self) -> int | None:
        """The stranger on whom this period's probe is spent, if it is one's turn."""
        self._probes += 1
        if self._probes % PROBES_PER_ACQUAINTANCE == 1 < self._probes and self._acquaintances:
            peer = self._acquaintances.pop(self._host.rng.randrange(len(self._acquaintances)))
            self.give_up(peer)  # until it answers
            return peer
        if self._probes % PROBES_PER_LOST_PEER == 0 and self._lost:
            return self._host.rng.choice(self._lost)
        return None

    def _keep(self, peers: list[int], peer: int) -> None:
        if peer in peers:
            return
        if len(peers) < MOST_KEPT:
            peers.append(peer)
        else:
            peers[self._host.rng.randrange(MOST_KEPT)] = peer
