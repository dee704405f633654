from itertools import pairwise, permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import ask, network_of, run, settle
from topologies.overlays.chord.ids import is_within
from topologies.services.arrays.departure import Bequest
from topologies.services.arrays.elements import Element, Store
from topologies.services.arrays.methods import DistributedArray, reversed_bits
from topologies.services.arrays.operations import Append, Delete, Find, Get, Put, Scan
from topologies.services.arrays.replicas import Taken
from topologies.services.arrays.walks import Bisect, SeekEnd

METHODS = ["array", "array-successor", "array-dht"]
SMALL = {"bootstrap": "preload", "arrays": {"count": 1, "length": 32}}


def five_bits(indices):
    """The IDs and their distances, as the paper's tables print them."""
    ids = [reversed_bits(index) >> 59 for index in indices]
    return [f"{at:05b}" for at in ids], [f"{(later - at) % 32:05b}" for at, later in pairwise(ids)]


def steps(walk, values):
    while walk is not None:
        yield walk
        walk = walk.after(Element("a", walk.index, values[walk.index], (0, 0)) if walk.index in values else None)


def do(network, operation, source=None):
    source = network.members.running()[0].node if source is None else source
    query = ask(network, network.workload.request(operation, source))
    assert query.result.outcome == "complete"
    return query.judgement.details["elements"]


def holders(network, index, array="array-0", copies=3):
    return network.workload.ring.holders(DistributedArray.place(array, index), copies)


def test_section_v_table_of_sequential_access():
    assert five_bits(range(7, 12)) == (
        ["11100", "00010", "10010", "01010", "11010"],
        ["00110", "10000", "11000", "10000"],
    )


def test_section_v_tables_of_pivots():
    walk = list(steps(Bisect.over("07", 3, 14, aligned=True), {index: f"{index:02}" for index in range(32)}))
    assert [(step.low, step.high, step.index) for step in walk] == [(3, 14, 8), (3, 7, 4), (5, 7, 6), (7, 7, 7)]
    assert five_bits([8, 4, 6, 7]) == (["00010", "00100", "01100", "11100"], ["00010", "01000", "10000"])


@given(st.sets(st.integers(0, 40)), st.integers(0, 40), st.booleans())
def test_a_search_among_gaps_visits_the_value_or_both_its_neighbours_and_nothing_twice(present, wanted, aligned):
    values = {index: f"{index:02}" for index in present}
    visited = [step.index for step in steps(Bisect.over(f"{wanted:02}", 0, 40, aligned), values)]
    below, above = sorted(i for i in present if i < wanted), sorted(i for i in present if i > wanted)
    assert set(visited) >= ({wanted} & present or {*below[-1:], *above[:1]})
    assert len(visited) == len(set(visited))


@given(st.integers(0, 300))
def test_the_end_is_found_in_logarithmic_steps(length):
    visited = [step.index for step in steps(SeekEnd.between(-1, None), dict.fromkeys(range(length), "x"))]
    assert min(index for index in visited if index >= length) == length
    assert len(visited) <= 2 * length.bit_length() + 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("nodes", [1, 2, 12])
def test_an_array_behaves_as_a_list(method, nodes):
    with network_of(method, nodes, **SMALL) as network:
        for index, fruit in enumerate(["apple", "cherry", "fig", "lime", "plum"]):
            assert do(network, Append("fruit", fruit), index % nodes) == [(index, fruit)]
        do(network, Put("fruit", 1, "date"))
        do(network, Delete("fruit", 3))
        assert do(network, Append("fruit", "quince")) == [(5, "quince")]
        assert do(network, Get("fruit", 2**64 - 1)) == [(2**64 - 1, None)]
        assert do(network, Scan("fruit", 1, 4)) == [(1, "date"), (2, "fig"), (3, None), (4, "plum")]
        for source in range(nodes):
            assert do(network, Find("fruit", "fig", 0, 5, source % 2 == 0), source) == [(2, "fig")]
            assert do(network, Find("fruit", "lime", 0, 5, source % 2 == 0), source) == [(2, "fig"), (4, "plum")]
            assert do(network, Find("fruit", "yam", 0, 9, source % 2 == 0), source) == [(5, "quince")]
        assert network.take_census(links=True).is_right


def test_a_search_for_the_issuers_own_element_costs_nothing():
    with network_of("array", 12, **SMALL) as network:
        request = network.workload.request(Find("array-0", "0000000021", 0, 31, True), holders(network, 21)[0])
        query = ask(network, request)
        assert (query.judgement.exact, query.messages) == (True, 0)


def test_rival_appends_over_bad_links_each_get_one_index():
    bad = {"latency_ms": 10, "jitter_ms": 10, "loss": 0.03, "duplicates": 0.05}
    with network_of("array", 12, network=bad, queries={"timeout_s": 60}, **SMALL) as network:
        for node in range(12):
            network.issue(network.workload.request(Append("log", f"from {node}"), node), checked=True)
        network.wait(lambda: not network.open_queries)
        *values, after = [value for _, value in do(network, Scan("log", 0, 12))]
        assert (sorted(values), after) == (sorted(f"from {node}" for node in range(12)), None)


def test_a_later_put_wins_though_its_issuers_clock_is_behind():
    with network_of("array", 12, **SMALL) as network:
        network.engine.nodes[0].protocol.clock.witness(10**12)
        do(network, Put("array-0", 5, "early"), source=0)
        do(network, Put("array-0", 5, "late"), source=1)
        assert do(network, Get("array-0", 5)) == [(5, "late")]


def test_a_write_survives_all_but_one_of_its_holders_dying_at_once_again_and_again():
    with network_of("array", 12, **SMALL) as network:
        do(network, Put("array-0", 5, "kept"))
        for _ in range(3):
            for node in holders(network, 5)[:2]:
                network.kill(node)
            assert settle(network)
            assert do(network, Get("array-0", 5)) == [(5, "kept")]


def test_a_replica_does_not_give_up_its_copy_on_the_strength_of_a_dead_node():
    with network_of("array", 12, **SMALL) as network:
        owner, dead, replica = holders(network, 5)
        arc = tuple(network.workload.ring.table(node).me[0] for node in (replica, owner))
        newcomer = next(n for n in range(12, 112) if is_within(arc, DistributedArray.peer_of(network.profile(n))[0]))
        network.kill(dead)
        network.start(network.profile(newcomer))
        network.join(newcomer)
        network.sleep(2)
        assert {dead, newcomer, owner} == set(network.engine.nodes[replica].protocol.links()[0][:3])
        network.kill(owner)
        network.kill(newcomer)
        assert settle(network)
        assert do(network, Get("array-0", 5)) == [(5, "0000000005")]


def test_without_replicas_joins_and_polite_leaves_hand_everything_over():
    with network_of("array", 6, replicas=1, **SMALL) as network:
        for node in range(6):
            network.start(network.profile(6 + node))
            network.join(6 + node)
            network.sleep(5)
            network.leave(node)
            assert settle(network)
        assert do(network, Scan("array-0", 0, 31)) == [(index, f"{index:010}") for index in range(32)]


def test_a_put_that_waited_at_a_paused_owner_does_not_undo_a_later_delete():
    with network_of("array", 12, queries={"timeout_s": 30}, **SMALL) as network:
        owner, replica, _ = holders(network, 5)
        network.pause(owner)
        do(network, Put("array-0", 5, "zombie"), replica)
        do(network, Delete("array-0", 5), replica)
        network.resume(owner)
        assert settle(network)
        assert do(network, Get("array-0", 5)) == [(5, None)]


def test_after_a_partition_the_later_put_wins_and_the_later_append_moves_on():
    with network_of("array", 16, queries={"timeout_s": 60}, **SMALL) as network:
        side = frozenset(holders(network, 5, copies=8))
        inside, outside = min(side), min(set(range(16)) - side)
        network.partition(side)
        network.sleep(40)
        for value in "first", "second", "third":
            do(network, Put("array-0", 5, value), inside)
        assert do(network, Get("array-0", 5), outside) == [(5, None)]
        assert do(network, Append("log", "earlier"), inside) == [(0, "earlier")]
        network.sleep(1)
        do(network, Put("array-0", 5, "last"), outside)
        assert do(network, Append("log", "later"), outside) == [(0, "later")]
        network.heal(side)
        assert settle(network)
        assert do(network, Get("array-0", 5)) == [(5, "last")]
        assert do(network, Scan("log", 0, 2)) == [(0, "earlier"), (1, "later"), (2, None)]
        network.workload.begin_quiet()
        assert network.workload.lost_writes == 0
        assert network.workload.warnings()[0].startswith("rivals moved 1 append from")


@pytest.mark.parametrize(
    ("rival", "displaced"), [((-5, 1), ["mine"]), ((-15, 1), ["rival"]), ((5, 1), ["mine"]), ((15, 1), [])]
)
def test_only_a_later_put_does_away_with_an_append(rival, displaced):
    for copies in permutations([Element("log", 0, "mine", (-10, 0)), Element("log", 0, "rival", rival)]):
        saved = []
        Store(DistributedArray.place, saved.append).merge(copies)
        assert [element.value for element in saved] == displaced


def test_a_put_replaces_an_append_whose_issuers_clock_is_ahead():
    with network_of("array", 12, **SMALL) as network:
        network.engine.nodes[0].protocol.clock.witness(10**12)
        do(network, Append("log", "old"), source=0)
        do(network, Put("log", 0, "new"), source=1)
        network.sleep(10)
        assert do(network, Scan("log", 0, 1)) == [(0, "new"), (1, None)]


@pytest.mark.parametrize(
    ("engine", "replicas", "staying", "links"),
    [
        ("sim", 3, 12, {}),
        ("sim", 1, 1, {"latency_ms": 20, "jitter_ms": 20, "loss": 0.1, "duplicates": 0.1}),
        ("process", 1, 4, {}),
    ],
)
def test_nothing_is_lost_when_most_nodes_leave_politely_at_once(engine, replicas, staying, links):
    with network_of("array", 24, engine=engine, replicas=replicas, network=links, **SMALL) as network:
        for node in range(staying, 24):
            network.leave(node)
        assert settle(network)
        assert do(network, Scan("array-0", 0, 31)) == [(index, f"{index:010}") for index in range(32)]


def test_a_leaving_node_goes_round_heirs_that_have_just_crashed():
    with network_of("array", 12, replicas=1, **SMALL) as network:
        owner, *heirs = holders(network, 5, copies=4)
        for node in heirs:
            network.kill(node)
        network.leave(owner)
        assert settle(network)
        assert do(network, Get("array-0", 5)) == [(5, "0000000005")]


def test_a_leaving_owner_acknowledges_no_write_that_its_bequest_lacks():
    with network_of("array", 12, replicas=1, network={"latency_ms": 50}, **SMALL) as network:
        owner, heir = holders(network, 5, copies=2)
        network.leave(owner)
        do(network, Put("array-0", 5, "meanwhile"), heir)
        assert settle(network)
        assert do(network, Get("array-0", 5)) == [(5, "meanwhile")]


def test_an_heir_keeps_what_the_leaving_node_had_acknowledged_before_it_left():
    with network_of("array", 12, replicas=1, **SMALL) as network:
        owner, heir = holders(network, 5, copies=2)
        protocol, element = network.engine.nodes[heir].protocol, Element("array-0", 5, "0000000005", (0, 0))
        network.pause(owner)
        protocol.handlers[Bequest](owner, Bequest([element]))
        network.sleep(0.01)
        protocol.handlers[Taken](owner, Taken(0, [element]))
        assert element in protocol.store.elements.values()


def test_both_engines_give_the_same_answers_and_counts():
    def rows(engine):
        keys = {"arrays": {"length": 32}, "queries": {"count": 8}, "upkeep": {"retry_s": 10}}
        memory = run(engine=engine, nodes=10, methods=["array", "array-dht"], **keys)
        assert memory.info.verdict == "valid"
        fields = "method", "kind", "word", "source", "elements", "messages", "deliveries"
        return sorted(repr([row[field] for field in fields]) for row in memory.rows("queries", phase="steady"))

    simulated = rows("sim")
    assert len(simulated) == 2 * 7 * 8
    assert rows("process") == simulated
