from random import Random

import pytest

from node.transport.wire import encode
from tests.support import network_of
from topologies.overlays.skipgraph.keys import NodeDescriptor, owner, starting_with
from topologies.services.ranges.next_hops import NextHopIndex
from topologies.services.substring.ssa import Seek

INLINE_BYTES = 33
"""ZeroMQ's `max_vsm_size`."""


def position(key):
    return sum(byte * 256 ** (15 - place) for place, byte in enumerate(key[:16]))


def ahead_by_scanning(known, own, anchors, low, high):
    if inside := [key for key in known if low <= key < high]:
        return None if set(inside) & set(anchors) else inside[len(inside) // 2]
    below = max((key for key in known if key < low), default=None)
    above = min((key for key in known if key >= high), default=None)
    if {below, above} & {None, *own}:
        return None
    nearest = min(anchors, key=lambda key: max(position(low) - position(key), position(key) - position(high)))
    return below if nearest < low else above


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_next_hops_point_where_a_scan_of_all_keys_would(seed, is_wide):
    rng = Random(seed)

    def word():
        return "".join(rng.choices("abcdé", k=rng.randint(1, 4)))

    me, *others = (NodeDescriptor(node, 0, 0, (word(),)) for node in range(1 + seed))
    known = sorted(key for descriptor in (me, *others) for key in descriptor.keys)
    anchors = known if is_wide else me.keys
    next_hops = NextHopIndex(known, me.keys, anchors)
    for span in (starting_with(word()) for _ in range(200)):
        assert next_hops.ahead(*span) == ahead_by_scanning(known, me.keys, anchors, *span)


def test_next_hops_leave_out_whoever_is_suspected_now():
    with network_of("ssa", 20, bootstrap="preload") as network:
        node = network.engine.nodes[0].protocol
        one, other, *_ = peers = sorted(set(map(owner, node.known_keys())) - {0})
        for suspects in [], [one], [one], [other], [one, other], []:
            node.watch.suspects = dict.fromkeys(suspects, 0)
            assert set(map(owner, node.next_hops().known)) == {0, *peers} - set(suspects)
            assert node.next_hops() is node.next_hops()


def test_a_seek_for_a_usual_word_needs_no_allocation():
    assert len(encode((2000, 60_000, Seek(60_000, 2000, b"birthday", 12)))) <= INLINE_BYTES
