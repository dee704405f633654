from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import network_of, settle
from topologies.overlays.skipgraph.ideal import IdealSkipGraph
from topologies.overlays.skipgraph.keys import NodeDescriptor, owner, text_of
from topologies.overlays.skipgraph.meetings import Meet, hints_for
from topologies.overlays.skipgraph.table import Table
from topologies.overlays.skipgraph.vectors import Alphabet
from topologies.services.ranges.spans import Gaps


@st.composite
def graphs(draw):
    alphabet = Alphabet(draw(st.sampled_from([2, 3, 16])))
    digits = st.lists(st.integers(0, min(alphabet.size - 1, 2)), min_size=4, max_size=4).map(tuple)
    labels = st.lists(st.text("abé", min_size=1, max_size=3), max_size=2, unique=True).map(tuple)
    vectors = draw(st.lists(digits, min_size=1, max_size=9, unique=True))
    return alphabet, [
        NodeDescriptor(n, alphabet.pack(vector), draw(st.integers(0, 3)), draw(labels))
        for n, vector in enumerate(vectors)
    ]


def links_by_definition(me, descriptors, alphabet):
    """Slowly, from the digits."""
    rows = [[] for _ in me.keys]
    for level in range(5):
        peers = [
            descriptor
            for descriptor in descriptors
            if alphabet.digits(descriptor.vector)[:level] == alphabet.digits(me.vector)[:level]
        ]
        ring = sorted(key for descriptor in peers for key in descriptor.keys)
        for key, row in zip(me.keys, rows, strict=True) if len(peers) > 1 else ():
            row += ring[ring.index(key) - 1], ring[(ring.index(key) + 1) % len(ring)]
    return rows


def table_of(me, others, alphabet):
    table = Table(me, alphabet)
    for descriptor in others:
        if descriptor != me:
            table.add(descriptor)
    return table


@given(graphs(), st.randoms(use_true_random=False))
def test_table_and_ideal_graph_follow_the_definition_in_any_order(graph, rng):
    alphabet, descriptors = graph
    ideal = IdealSkipGraph(descriptors, alphabet)
    for me in descriptors:
        table = table_of(me, rng.sample(descriptors, len(descriptors)), alphabet)
        assert table.rows == ideal.links(me.node) == links_by_definition(me, descriptors, alphabet)
        assert set(table.descriptors) == {descriptor.node for descriptor in ideal.neighbours(me.node)}


@given(graphs(), st.randoms(use_true_random=False))
def test_links_and_remembered_checksums_follow_every_change(graph, rng):
    alphabet, (me, *others) = graph
    table = Table(me, alphabet)
    for descriptor in rng.choices(others, k=3 * len(others)):
        if descriptor.node in table.descriptors:
            table.remove(descriptor.node)
        else:
            table.add(descriptor)
        fresh = Table(me, alphabet, table.descriptors.values())
        assert table.rows == links_by_definition(me, [me, *table.descriptors.values()], alphabet)
        assert [table.link_digest(other.node) for other in others] == [
            fresh.link_digest(other.node) for other in others
        ]
        assert table.top_level == len(table.rows[0]) // 2 - 1
        for digits in range(-1, 6):
            prefix = alphabet.digits(descriptor.vector)[: max(0, digits)]
            assert table.peers_sharing(descriptor, digits) == {
                peer
                for peer, other in table.descriptors.items()
                if alphabet.digits(other.vector)[: len(prefix)] == prefix and other != descriptor
            }


@given(graphs())
def test_the_heirs_that_a_node_names_are_all_that_its_neighbours_need_once_it_has_gone(graph):
    alphabet, (leaver, *others) = graph
    by_node = {descriptor.node: descriptor for descriptor in others}
    for peer, heirs in table_of(leaver, others, alphabet).heirs().items():
        table = table_of(by_node[peer], [leaver, *others], alphabet)
        table.remove(leaver.node)
        for heir in heirs - table.descriptors.keys():
            table.add(by_node[heir])
        assert table.rows == links_by_definition(by_node[peer], others, alphabet)


@given(graphs())
def test_the_peers_beside_a_stranger_are_those_that_it_would_link_to_in_the_shared_rings(graph):
    alphabet, (me, *others) = graph
    for stranger in others[:1]:
        table = table_of(me, others[1:], alphabet)
        rows = links_by_definition(stranger, [me, stranger, *table.descriptors.values()], alphabet)
        linked = {owner(link) for row in rows for link in row[: 2 * table.shared(stranger) + 2]}
        assert table.peers_beside(stranger) == linked - {me.node, stranger.node}


@given(graphs(), st.randoms(use_true_random=False))
def test_checksums_are_equal_exactly_when_two_nodes_agree(graph, rng):
    alphabet, descriptors = graph
    one, other = descriptors[0], descriptors[-1]
    if one == other:
        return
    tables = [
        table_of(me, [one, other, *rng.sample(descriptors[1:-1], rng.randint(0, len(descriptors) - 2))], alphabet)
        for me in (one, other)
    ]

    def links(table, peer):
        return {
            (place // 2, *((key, link) if place % 2 else (link, key)))
            for key, row in zip(table.me.keys, table.rows, strict=True)
            for place, link in enumerate(row)
            if owner(link) == peer
        }

    agree = links(tables[0], other.node) == links(tables[1], one.node)
    assert (tables[0].link_digest(other.node) == tables[1].link_digest(one.node)) == agree


def test_hints_come_in_an_order_that_does_not_depend_on_how_python_hashes_keys():
    """Or a seed would not repeat on `sim`. These numbers collide in a set, which then keeps their order of arrival."""
    me, stranger, *others = (NodeDescriptor(1024 * n, 0, 0, (f"{n * 7919:o}",)) for n in range(1, 20))
    table = table_of(me, others[::-1], Alphabet(2))
    hints = [hint.node for hint in hints_for(Meet(stranger, 0, 0, [], False, 0.0, ()), table, [], agrees=False)]
    assert len(hints) > 3
    assert hints == sorted(hints)


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1), min_size=1, max_size=4))
def test_keys_sort_as_their_suffixes_do(labels):
    suffixes = sorted(label[start:] for label in labels for start in range(len(label)))
    assert [text_of(key) for key in NodeDescriptor(7, 0, 0, tuple(labels)).keys] == suffixes


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 6))))
def test_gaps_are_what_no_answer_has_covered(answers):
    gaps, still_open = Gaps([(bytes([2]), bytes([9])), (bytes([12]), bytes([18]))]), {*range(2, 9), *range(12, 18)}
    for low, length in answers:
        covered = set(range(low, low + length))
        assert gaps.close(bytes([low]), bytes([low + length])) == bool(covered & still_open)
        still_open -= covered
        assert {point for low, high in gaps.spans() for point in range(low[0], high[0])} == still_open
        assert bool(gaps) == bool(still_open)


@pytest.mark.parametrize("size", [2, 3, 10, 16])
def test_every_symbol_is_about_equally_likely(size):
    alphabet = Alphabet(size)
    firsts = [alphabet.digits(alphabet.from_bits(n * 0x9E3779B97F4A7C15 % 2**64))[0] for n in range(200 * size)]
    assert all(150 < firsts.count(symbol) < 250 for symbol in range(size))


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from(list(product(["ssa", "pier3"], [2, 16]))))
def test_concurrent_joins_need_no_locks_and_reach_the_ideal_graph(seed, method_and_alphabet):
    """Everybody joins at the same instant through the founder, over links that reorder."""
    method, alphabet = method_and_alphabet
    with network_of(method, 1, seed=seed, alphabet=alphabet, network={"jitter_ms": 20}) as network:
        for node in range(1, 30):
            network.start(network.profile(node))
            network.join(node)
        assert settle(network)
        assert all(member.has_joined for member in network.members.values())
