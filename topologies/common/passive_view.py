"""Peers that are not neighbours but are worth a call now and then.

Repair from neighbour to neighbour cannot see a second network beside this one. Calling the peers that were
given up merges the sides of a healed partition, and calling old acquaintances joins up what mass failure split.
"""

from collections.abc import Iterable

from topologies.common.protocol import Host

MAX_KEPT = 32
MAX_INTRODUCED = 4
PROBES_PER_LOST_PEER = 4
PROBES_PER_ACQUAINTANCE = 32
CALLS_PER_LOSS = 2
"""A loss may have been the last bridge to the others, so it brings calls to acquaintances forward."""


class PassiveView:
    """A bounded sample of acquaintances and of peers that were given up, and whose turn it is to be called."""

    def __init__(self, host: Host, me: int) -> None:
        self._me = me
        self._host = host
        self._acquaintances: list[int] = []
        self._lost: list[int] = []
        self._callers: tuple[int, ...] = ()
        self._probes = self._calls_owed = 0

    def __len__(self) -> int:
        return len(self._acquaintances) + len(self._lost)

    def everyone(self) -> list[int]:
        return self._acquaintances + self._lost

    def note(self, peer: int) -> None:
        self._keep(self._acquaintances, peer)

    def introduce(self, caller: int) -> tuple[int, ...]:
        """Whom to tell a caller of: the ones who called before it, which are known first-hand to be alive."""
        others = self._callers
        if caller in others:
            others = tuple(peer for peer in others if peer != caller)
        self._callers = (caller, *others[: MAX_INTRODUCED - 1])
        return others

    def hear_of(self, peers: Iterable[int]) -> None:
        for peer in peers:
            self._keep(self._acquaintances, peer)

    def give_up(self, peer: int) -> None:
        self._keep(self._lost, peer)
        self._calls_owed = min(self._calls_owed + CALLS_PER_LOSS, MAX_KEPT)

    def answered(self, peer: int) -> bool:
        """Whether this answer comes from a peer that was thought lost."""
        if peer not in self._lost:
            return False
        self._lost.remove(peer)
        return True

    @property
    def idle_periods(self) -> int:
        """The most that may pass until `due` is next called, unless a peer is given up."""
        if self._lost or self._calls_owed:
            return 1
        return PROBES_PER_ACQUAINTANCE - (self._probes + 2) % PROBES_PER_ACQUAINTANCE

    def due(self, periods_passed: int = 1) -> int | None:
        """The peer on whom this period's probe is spent, if it is one's turn."""
        self._probes += periods_passed
        every = PROBES_PER_LOST_PEER if self._calls_owed else PROBES_PER_ACQUAINTANCE
        if (self._probes + 2) % every == 0 and self._acquaintances:
            self._calls_owed = max(0, self._calls_owed - 1)
            peer = self._acquaintances.pop(self._host.rng.randrange(len(self._acquaintances)))
            self._keep(self._lost, peer)  # until it answers
            return peer
        if self._probes % PROBES_PER_LOST_PEER == 0 and self._lost:
            return self._host.rng.choice(self._lost)
        return None

    def _keep(self, peers: list[int], peer: int) -> None:
        if peer in peers or peer == self._me:
            return
        if len(peers) < MAX_KEPT:
            peers.append(peer)
        else:
            peers[int(self._host.rng.random() * MAX_KEPT)] = peer
