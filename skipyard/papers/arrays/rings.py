"""The two artificial rings of the Distributed Arrays paper, made of the real protocol classes.

On the ideal ring (Section III-B) only the IDs differ. For the join-leave ratio (Section VI-A) the nodes are given
fingers that are out of date, and are kept from learning better.
"""

from collections.abc import Iterator, Sequence
from random import Random

from topologies.common.failure_detector import FailureDetector
from topologies.common.protocol import Profile
from topologies.overlays.chord.ideal import IdealRing
from topologies.overlays.chord.ids import CIRCLE, Peer, distance
from topologies.overlays.chord.table import FingerRule, Table
from topologies.overlays.key_space import BITS
from topologies.services.arrays.methods import DhtArray, DistributedArray, reversed_bits
from topologies.services.arrays.node import ArrayNode


class Even(ArrayNode):
    """A node of the ideal ring."""

    @classmethod
    def peer_of(cls, profile: Profile) -> Peer:
        """Nodes 0 to 2^m - 1 come to lie at equal intervals."""
        return reversed_bits(profile.node), profile.node


class EvenArray(Even, DistributedArray):
    """`array` on the ideal ring."""


class EvenDht(Even, DhtArray):
    """`array-dht` on the ideal ring."""


class ForgetfulDetector(FailureDetector):
    """Gets round a dead peer, and holds nothing against it the next time."""

    def probe(self, peer: int) -> None:
        pass

    def suspect(self, peer: int) -> None:
        pass


class Frozen(ArrayNode):
    """A node that keeps the fingers it was given, and notices every transfer that fails."""

    watch_type = ForgetfulDetector
    always_wants_ack = True


class FrozenArray(Frozen, DistributedArray):
    """`array` with stale fingers."""


class FrozenDht(Frozen, DhtArray):
    """`array-dht` with stale fingers."""


def stale_tables(peers: Sequence[Peer], ratio: float, rule: FingerRule, rng: Random) -> Iterator[Table]:
    """Right neighbours, but fingers from before `ratio` of `peers` joined and as many others left."""
    replaced, unused_number = round(ratio * len(peers)), 1 + max(node for _, node in peers)
    stayed = rng.sample(peers, len(peers) - replaced)
    left = [(rng.getrandbits(BITS), unused_number + number) for number in range(replaced)]
    before, now = IdealRing(stayed + left, 1, rule), IdealRing(peers, 1, rule)
    for me in peers:
        table, fingers = now.table(me[1]), before.fingers(me)
        if rule == "successor":
            fingers += (before.at_or_after((me[0] + 1) % CIRCLE),)  # All the shortest fingers point there.
        # A finger that falls short of the successor would never be chosen.
        shortest = distance(me[0], table.successors[0][0])
        usable = tuple(finger for finger in fingers if distance(me[0], finger[0]) >= shortest)
        yield Table(me, table.successors, table.predecessors, usable)
