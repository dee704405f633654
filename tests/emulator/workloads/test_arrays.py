from random import Random

import pytest

from emulator.errors import BadInput
from skipyard.fuzzing import faults_found, how_to_replay
from tests.support import ask, network_of, run, settle
from topologies.common.protocol import Protocol, Result
from topologies.services.arrays.elements import Element
from topologies.services.arrays.methods import DistributedArray
from topologies.services.arrays.moves import Moves
from topologies.services.arrays.node import ArrayNode
from topologies.services.arrays.operations import Answer, Append, Find, Get, Put, Scan

SMALL = {"bootstrap": "preload", "arrays": {"count": 1, "length": 32}}
KEY = "array-0", 5


@pytest.fixture
def network():
    with network_of("array", 12, **SMALL) as network:
        network.workload.begin_quiet()
        yield network


def holders(network, key=KEY):
    return network.workload.ring.holders(DistributedArray.place(*key), 3)


def store(network, node):
    return network.engine.nodes[node].protocol.store


def value(index):
    return index, f"{index:010}"


def is_exact(network, operation, elements, owners=None, copies=3):
    keys = [(operation.array, index) for index, _ in elements]
    owners = owners or [holders(network, key)[0] for key in keys]
    answer = Answer(elements, version=(1, 0), holders=tuple(holders(network, keys[0])[:copies]) if keys else ())
    result = Result("complete", dict.fromkeys(owners, 1), value=answer)
    return network.workload.judge(network.workload.request(operation, 0), result, 0).exact


@pytest.mark.parametrize(
    ("operation", "right", "wrong"),
    [
        (Get(*KEY), [value(5)], [[(5, None)], [(5, "other")], [value(6)], []]),
        (
            Scan("array-0", 4, 6),
            [value(4), value(5), value(6)],
            [[value(4), value(6)], [value(4), (5, None), value(6)]],
        ),
        (
            Find("array-0", value(5)[1], 0, 31, True),
            [value(5)],
            [[value(4), value(6)], [value(4)], [(6, value(5)[1])], []],
        ),
        (Find("array-0", value(5)[1] + "x", 0, 31, True), [value(5), value(6)], [[value(5)], [value(4), value(6)]]),
    ],
)
def test_wrong_answers_are_caught(network, operation, right, wrong):
    assert is_exact(network, operation, right)
    assert not any(is_exact(network, operation, elements) for elements in wrong)


@pytest.mark.parametrize(("index", "is_right"), [(31, False), (32, True), (33, False)])
def test_an_append_must_land_at_the_end(network, index, is_right):
    assert is_exact(network, Append("array-0", "x"), [(index, "x")]) == is_right


def test_a_write_must_be_acknowledged_by_all_its_holders(network):
    assert [is_exact(network, Put(*KEY, "x"), [(5, "x")], copies=copies) for copies in (2, 3)] == [False, True]


def test_an_answer_must_come_from_the_owner(network):
    assert not is_exact(network, Get(*KEY), [value(5)], owners=holders(network)[1:2])


def test_a_value_that_was_overwritten_is_caught(network):
    assert ask(network, network.workload.request(Put(*KEY, "new"), 0)).judgement.exact
    assert not is_exact(network, Get(*KEY), [value(5)])


def test_the_census_finds_missing_and_misplaced_copies(network):
    element = store(network, holders(network)[0]).elements[KEY]
    store(network, holders(network)[2]).remove(KEY)
    store(network, min(set(range(12)) - set(holders(network)))).merge([element])
    census = network.take_census(links=True)
    assert census.wrong_entries == 2
    examples = census.entries.examples()
    assert (
        f"node {holders(network)[2]}, at array-0[5], has none and should have the last write, '0000000005'" in examples
    )
    assert "has '0000000005' of version (0, 0) and should have none" in examples


def test_of_overlapping_puts_the_higher_version_must_win(network):
    workload = network.workload
    workload.under_churn(Random(1), network.members.running())
    requests = {stamp: workload.request(Put(*KEY, f"put {stamp}"), 0) for stamp in (1, 2)}
    for stamp, request in requests.items():
        answer = Answer([(5, f"put {stamp}")], version=(stamp, 0), holders=tuple(holders(network)))
        workload.judge(request, Result("complete", value=answer), 0)
    allowed = [workload.history.allows(KEY, Element(*KEY, f"put {stamp}", (stamp, 0))) for stamp in requests]
    assert allowed == [False, True]


def test_an_unacknowledged_write_may_have_happened_or_not_but_holders_must_agree(network):
    network.workload.judge(network.workload.request(Put(*KEY, "unsure"), 0), Result("source_lost"), 0)
    is_right = [network.take_census(links=True).is_right]
    for node in holders(network):
        store(network, node).merge([Element(*KEY, "unsure", (1, 0))])
        is_right.append(network.take_census(links=True).is_right)
    assert is_right == [True, False, False, True]
    network.workload.begin_quiet()
    assert not is_exact(network, Get(*KEY), [value(5)])


def test_a_loss_is_not_excused_while_a_holder_lives():
    with network_of("array", 12, upkeep={"settle_timeout_s": 30}, **SMALL) as network:
        *dead, survivor = holders(network)
        for node in dead:
            network.kill(node)
        store(network, survivor).remove(KEY)
        assert not settle(network)
        network.workload.begin_quiet()
        assert not ask(network, network.workload.request(Get(*KEY), survivor)).judgement.exact


def test_a_loss_of_all_holders_is_excused_but_reported_and_costs_recall(network):
    for node in holders(network):
        network.kill(node)
    assert settle(network)
    network.workload.begin_quiet()
    judgement = ask(network, network.workload.request(Get(*KEY), network.members.running()[0].node)).judgement
    assert (judgement.exact, judgement.expected, judgement.found, judgement.details["lost"]) == (True, 1, 0, 1)


def lost_writes(memory):
    return {name: phase.lost_writes for name, phase in memory.info.methods["array"].phases.items()}


def test_lost_writes_are_the_gaps_that_a_scan_finds_after_a_mass_failure():
    arrays = {"count": 1, "length": 32, "scan_length": 32, "operations": ["scan"]}
    keys = {"bootstrap": "preload", "arrays": arrays, "churn": {"model": "none", "duration_s": 6, "queries_per_s": 2}}
    memory = run(methods=["array"], nodes=12, replicas=1, queries={"count": 1}, faults=[{"share": 0.4}], **keys)
    (scan,) = memory.rows("queries", phase="settled")
    gaps = sum(value is None for _, value in scan["elements"])
    assert memory.info.verdict == "valid" and gaps > 0
    assert lost_writes(memory) == {"build": 0, "steady": 0, "churn": 0, "settled": gaps}
    assert (scan["due"], scan["reached"]) == (32, 32 - gaps)
    assert any(f"lost {gaps} acknowledged writes, such as array-0[" in text for text in memory.info.warnings)


def test_a_write_that_was_overwritten_before_the_loss_is_not_counted(network):
    for text in "first", "second":
        ask(network, network.workload.request(Put(*KEY, text), 0))
    doomed = set(holders(network))
    for node in doomed:
        network.kill(node)
    assert settle(network)
    for _ in range(2):
        network.workload.begin_quiet()
    founders = network.method.protocol.ideal(
        [one.profile for one in network.members.values()], network.method.spec.settings
    )
    gone = [
        index for index in range(32) if set(founders.holders(DistributedArray.place("array-0", index), 3)) == doomed
    ]
    assert network.workload.lost_writes == len(gone)


def test_an_operation_that_times_out_counts_against_strict_recall(monkeypatch):
    monkeypatch.setattr(ArrayNode, "on_arrival", lambda *_: None)
    arrays = {"count": 1, "length": 32, "scan_length": 4, "operations": ["put", "scan"]}
    memory = run(methods=["array"], nodes=4, bootstrap="preload", queries={"count": 1}, arrays=arrays)
    rows = memory.rows("queries")
    assert [(row["outcome"], row["due"], row["reached"]) for row in rows] == [("timeout", 1, 0), ("timeout", 4, 0)]


@pytest.mark.parametrize("is_broken", [False, True])
def test_a_loss_to_polite_leaves_makes_the_run_invalid(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(ArrayNode, "prepare_to_leave", Protocol.prepare_to_leave)
    keys = {"churn": {"model": "none", "duration_s": 6, "queries_per_s": 0}, "upkeep": {"settle_timeout_s": 20}}
    faults = [{"kind": "leave", "share": 0.7}]
    memory = run(methods=["array"], nodes=12, queries={"count": 0}, faults=faults, **keys, **SMALL)
    assert (memory.info.verdict == "invalid") == (lost_writes(memory)["settled"] > 0) == is_broken
    assert any("broke their promise, and lost" in text for text in memory.info.problems) == is_broken


@pytest.mark.parametrize("is_broken", [False, True])
def test_an_append_lost_to_a_partition_is_counted_and_makes_the_run_invalid(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(Moves, "add", lambda *_: None)
    memory = run(
        methods=["array"],
        nodes=10,
        bootstrap="preload",
        queries={"count": 0},
        arrays={"count": 1, "length": 1, "operations": ["append"]},
        churn={"model": "none", "duration_s": 25, "queries_per_s": 1},
        faults=[{"at_s": 1, "kind": "partition", "share": 0.5, "for_s": 22}],
    )
    indices = [row["elements"][0][0] for row in memory.rows("queries", outcome="complete")]
    rivals = len(indices) - len(set(indices))
    assert rivals > 2
    assert lost_writes(memory)["settled"] == (rivals if is_broken else 0)
    assert memory.info.verdict == ("invalid" if is_broken else "valid")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [({"length": 8}, "scan_length"), ({"length": 10**9}, "at most"), ({"operations": ["get", "get"]}, "twice")],
)
def test_impossible_settings_are_refused(arrays, cause):
    with pytest.raises(BadInput, match=cause):
        run(methods=["array"], nodes=4, arrays=arrays)


@pytest.mark.parametrize(
    ("method", "seed"),
    [*(("array-successor", seed) for seed in (118, 184, 316)), ("array", 0), ("array", 3), ("array-dht", 2)],
)
def test_random_trouble_settles_exactly(method, seed):
    assert not faults_found((method, seed)), how_to_replay(method, seed)
