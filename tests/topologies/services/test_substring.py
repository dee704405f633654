import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import network_of, run, search
from topologies.overlays.skipgraph.keys import NodeDescriptor, owner, text_of
from topologies.overlays.skipgraph.vectors import Alphabet
from topologies.services.dht.entry import Entry, merge
from topologies.services.substring.dst import DistributedSuffixTree

EXACT = ["ssa", "ssa-mrf", "ssa-wide", "dst"]
GRAMS = {"pier2": 2, "pier3": 3}

any_character = st.characters(codec="utf-8", exclude_characters="\0")


@st.composite
def awkward_cases(draw):
    """Few letters, so that labels repeat them, contain one another, and match everything or nothing."""
    letters = draw(st.sampled_from(["a", "ab", "a$\U0010ffff"]) | st.text(any_character, min_size=1, max_size=3))
    text = st.text(letters, min_size=1, max_size=5)
    nodes = draw(st.lists(st.lists(text, min_size=1, max_size=2, unique=True), min_size=1, max_size=6))
    return nodes, draw(st.lists(text | st.text(any_character, min_size=1, max_size=3), min_size=1, max_size=4))


def grams(text, n):
    return {text[start : start + n] for start in range(len(text) - n + 1)}


@pytest.mark.parametrize("method", [*EXACT, *GRAMS])
@settings(max_examples=40)
@given(awkward_cases(), st.sampled_from(["join", "preload"]), st.integers(0, 5))
def test_answers_equal_brute_force(method, case, bootstrap, source):
    nodes, words = case
    source %= len(nodes)
    with network_of(method, nodes, bootstrap=bootstrap) as network:
        for typed in words:
            query, n = search(network, typed, source), GRAMS.get(method)
            word = query.request.text
            if n and len(word) < n:
                assert (query.result.outcome, query.messages) == ("unsupported", 0)
                continue
            parts = grams(word, n) if n else {word}
            expected = {node for node, labels in enumerate(nodes) if all(part in "\0".join(labels) for part in parts)}
            assert query.result.outcome == "complete"
            assert set(query.result.deliveries) == expected
            assert query.result.deliveries.get(source, 0) == 0
            assert query.judgement.exact


atoms = st.sampled_from(["a", "b", "ab", "bca", "abc", ".", "[ab]", "[^a]", "(ab|ca)", "(abc|bca)", r"\w"])
pieces = st.tuples(atoms, st.sampled_from(["", "", "", "?", "*", "+", "{2}"])).map("".join)
branches = st.tuples(
    st.sampled_from(["", "^"]), st.lists(pieces, min_size=1, max_size=3).map("".join), st.sampled_from(["", "$"])
)
patterns = st.lists(branches.map("".join), min_size=1, max_size=2).map("|".join)


@pytest.mark.parametrize("method", [*EXACT, *GRAMS])
@settings(max_examples=25)
@given(
    st.lists(st.text("abc", min_size=1, max_size=7), min_size=1, max_size=10),
    st.lists(patterns, min_size=4, max_size=6),
)
def test_patterns_equal_pythons_own_match(method, labels, some_patterns):
    with network_of(method, [[label] for label in labels], bootstrap="preload") as network:
        for pattern in some_patterns:
            query = search(network, pattern, is_pattern=True)
            assert query.judgement.exact
            if query.result.outcome == "unsupported":
                assert not method.startswith("ssa")
            else:
                assert set(query.result.deliveries) == {
                    n for n, label in enumerate(labels) if re.search(pattern, label)
                }


@pytest.mark.parametrize("method", ["ssa", "ssa-wide"])
def test_a_pattern_costs_what_its_literal_does_and_without_one_visits_each_node_once(method):
    with network_of(method, 80, bootstrap="preload") as network:
        rare = max((member.profile.labels[0] for member in network.members.values()), key=len)
        assert search(network, f"^{rare}.*$", is_pattern=True).messages == search(network, rare).messages
        sweep = search(network, "^.{9}$", source=5, is_pattern=True)
        assert sorted(to for _, to, _ in sweep.edges) == [node for node in range(80) if node != 5]
        assert sweep.judgement.exact


def test_table_1_the_suffix_array_of_computer():
    suffixes = [text_of(key) for key in NodeDescriptor(0, 0, 0, ("computer",)).keys]
    assert suffixes == ["computer", "er", "mputer", "omputer", "puter", "r", "ter", "uter"]


def test_figure_6_foo_bar_baz():
    vectors = [Alphabet(2).pack(digits) for digits in ([1, 1], [0, 0], [1, 0])]
    nodes = [
        {"labels": (label,), "vector": vector} for label, vector in zip(["foo", "bar", "baz"], vectors, strict=True)
    ]
    with network_of("ssa", nodes) as network:
        tables = [network.engine.nodes[node].protocol.table for node in range(3)]
        rows = {key: row for table in tables for key, row in zip(table.me.keys, table.rows, strict=True)}

        def ring(level, first):
            key, texts = first, []
            while not texts or key != first:
                texts.append(text_of(key))
                key = rows[key][2 * level + 1]
            return texts

        assert ring(0, min(rows)) == ["ar", "az", "bar", "baz", "foo", "o", "oo", "r", "z"]
        assert ring(1, tables[2].me.keys[0]) == ["az", "baz", "foo", "o", "oo", "z"]
        assert {owner(key): len(row) // 2 for key, row in rows.items()} == {0: 2, 1: 1, 2: 2}
        assert set(search(network, "ba").result.deliveries) == {1, 2}


@pytest.mark.parametrize(("method", "found"), [("pier2", {1, 2}), ("pier3", {2}), ("dst", {2}), ("ssa", {2})])
def test_sea_in_ease_is_a_false_positive_of_2_grams(method, found):
    with network_of(method, [["other"], ["ease"], ["seal"]]) as network:
        query = search(network, "sea")
        assert set(query.result.deliveries) == found
        assert query.judgement.false_positives == len(found) - 1


def test_figure_1_the_suffix_tree_of_ababa():
    with network_of("dst", [["ababa"], [], []]) as network:
        edges = {
            key: entry.path for node in network.engine.nodes.values() for key, entry in node.protocol.owned.items()
        }
    paths = ["a", "a$", "aba", "aba$", "ababa$", "ba", "ba$", "baba$"]
    keys = ["a", "a$", "ab", "aba$", "abab", "b", "ba$", "bab"]
    assert edges == {key.replace("$", "\0"): path.replace("$", "\0") for key, path in zip(keys, paths, strict=True)}


@given(st.lists(st.text("ab", min_size=1, max_size=6), min_size=1, max_size=8), st.randoms(use_true_random=False))
def test_the_suffix_tree_does_not_depend_on_the_order_or_repeats_of_inserts_and_splits(texts, rng):
    holders = {text + "\0": {0: 1.0} for text in texts}
    in_flight, tree = [(path[0], Entry(path, {0: 1.0}, {})) for path in holders] * 2, {}
    while in_flight:
        key, new = in_flight.pop(rng.randrange(len(in_flight)))
        old = tree.get(key, new)
        kept = tree[key] = merge(old, new)
        in_flight += [(edge.path[: len(kept.path) + 1], edge) for edge in (old, new) if edge.path != kept.path]
    assert tree == DistributedSuffixTree.whole_index(holders, 1.0)


def test_the_three_cases_of_mk_sfb_leave_one_message_between_two_nodes_and_none_to_oneself():
    with network_of("ssa", [["x"], ["aaaaaaaa"], ["abababab"], ["acacacac"]]) as network:
        query = search(network, "a")
    assert sorted(to for _, to, _ in query.edges) == [1, 2, 3]


@pytest.mark.parametrize("method", ["ssa", "ssa-mrf", "ssa-wide"])
def test_a_path_length_is_the_shortest_chain_of_messages_seen_on_the_wire(method):
    with network_of(method, 120, bootstrap="preload") as network:
        query = search(network, "in", source=3)
    depths = {3: {0}}
    for sender, to, hops in sorted(query.edges, key=lambda edge: edge[2]):
        assert hops - 1 in depths[sender]
        depths.setdefault(to, set()).add(hops)
    assert len(query.result.deliveries) > 5
    assert query.result.deliveries == {node: min(depths[node]) for node in query.result.deliveries}


def test_pier_is_one_chain_of_lookups_and_then_one_message_to_each_result():
    with network_of("pier2", 120, bootstrap="preload") as network:
        query = search(network, "ing", source=3)
    others = {hops for node, hops in query.result.deliveries.items() if node != 3}
    assert others == {query.messages - len(query.result.deliveries.keys() - {3}) + 1}


def test_wide_routing_shortens_paths_and_a_larger_alphabet_shrinks_tables():
    rows = run(nodes=300, bootstrap="preload", methods=["ssa", "ssa-wide", "ssa-wide@16"], queries={"count": 60})

    def total(table, field, method):
        return sum(row[field] for row in rows.rows(table, method=method, phase="steady"))

    assert total("queries", "path_length", "ssa-wide") < 0.6 * total("queries", "path_length", "ssa")
    assert total("queries", "path_length", "ssa-wide@16") < total("queries", "path_length", "ssa")
    assert total("nodes", "routing_entries", "ssa-wide") == total("nodes", "routing_entries", "ssa")
    assert total("nodes", "routing_entries", "ssa-wide@16") < 0.4 * total("nodes", "routing_entries", "ssa")
    assert total("nodes", "index_bytes", "ssa-wide") > total("nodes", "index_bytes", "ssa") == 0
