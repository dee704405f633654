import pytest

from emulator.errors import BadInput
from skipyard.fuzzing import faults_found, how_to_replay
from tests.support import ask, network_of, run, settle
from topologies.common.protocol import Result
from topologies.services.arrays.elements import Element
from topologies.services.arrays.methods import DistributedArray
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


def is_exact(network, operation, elements, owners=None):
    owners = owners or [holders(network, (operation.array, index))[0] for index, _ in elements]
    result = Result("complete", dict.fromkeys(owners, 1), value=Answer(elements, version=(1, 0)))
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


def test_an_answer_must_come_from_the_owner(network):
    assert not is_exact(network, Get(*KEY), [value(5)], owners=holders(network)[1:2])


def test_a_value_that_was_overwritten_is_caught(network):
    assert ask(network, network.workload.request(Put(*KEY, "new"), 0)).judgement.exact
    assert not is_exact(network, Get(*KEY), [value(5)])


def test_the_census_finds_missing_and_misplaced_copies(network):
    element = store(network, holders(network)[0]).elements[KEY]
    store(network, holders(network)[2]).remove(KEY)
    store(network, min(set(range(12)) - set(holders(network)))).merge([element])
    assert network.take_census(links=True).wrong_entries == 2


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


def test_a_run_that_loses_elements_says_so():
    memory = run(methods=["array"], nodes=12, replicas=1, queries={"count": 5}, faults=[{"share": 0.4}], **SMALL)
    assert memory.info.verdict == "valid"
    assert any("lost an acknowledged write" in warning for warning in memory.info.warnings)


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
