from itertools import product
from os.path import commonprefix

import pytest

from tests.support import ask, network_of, run
from topologies.common.protocol import Result
from topologies.overlays.skipgraph.vectors import alphabet_of

PAPERS_NODES = {12: "000", 28: "100", 39: "001", 55: "011", 71: "110", 84: "101", 93: "111"}
"""By numerical ID. The paper's figure is not reproduced here, but this graph fits all that its prose says."""


def packed(name):
    return alphabet_of(2).pack(map(int, name))


def graph(names, **keys):
    return network_of("name-id", [{"number": number, "vector": packed(name)} for number, name in names.items()], **keys)


def search(network, source, name, through=()):
    return ask(network, network.workload.request(source, packed(name), through))


def test_001_searches_for_111_as_in_section_iii():
    numbers = list(PAPERS_NODES)
    with graph(PAPERS_NODES) as network:
        query = search(network, numbers.index(39), "111")
    route = [(numbers[sender], numbers[to]) for sender, to, _ in sorted(query.edges, key=lambda edge: edge[2])]
    assert route == [(39, 28), (28, 71), (71, 93)]
    assert query.result.deliveries == {numbers.index(93): 3}
    assert query.result.value == ((0, 1), (1, 1), (2, 1))


@pytest.mark.parametrize(("gone", "best"), [(None, {"011"}), (55, {"000", "001"})])
def test_the_most_similar_to_010_as_in_section_i(gone, best):
    names = {number: name for number, name in PAPERS_NODES.items() if number != gone}
    with graph(names) as network:
        found = {node for source in range(len(names)) for node in search(network, source, "010").result.deliveries}
    assert found and {list(names.values())[node] for node in found} <= best


@pytest.mark.parametrize("network_keys", [{}, {"duplicates": 1}])
def test_both_pointers_move_in_step_and_neither_wraps(network_keys):
    with graph(
        dict(enumerate(["0000", "0001", "0010", "0011", "0100", "0101", "1000"])), network=network_keys
    ) as network:
        query = search(network, 2, "1111")
    assert [to for _, to, _ in sorted(query.edges, key=lambda edge: edge[2])] == [1, 3, 0, 4, 5, 6]
    assert query.result.value == ((0, 4), (1, 0))


@pytest.mark.parametrize("names", [["0110"], ["0110", "0110", "1011"], ["1101", "0010", "1100", "0111", "0011"]])
def test_every_target_from_every_node(names):
    with graph(dict(enumerate(names))) as network:
        for source, target in product(range(len(names)), map("".join, product("01", repeat=4))):
            result = search(network, source, target).result
            lengths = [len(commonprefix([name, target])) for name in names]
            assert [lengths[node] for node in result.deliveries] == [max(lengths)]
            assert not result.retries


def test_a_client_searches_through_any_member_and_past_a_dead_one():
    with graph(PAPERS_NODES) as network:
        client = network.members.client.node
        for member in range(len(PAPERS_NODES)):
            inside, outside = search(network, member, "111"), search(network, client, "111", [member])
            assert outside.result.deliveries == {6: inside.result.deliveries[6] + 1}
            assert outside.messages == inside.messages + 1
        network.kill(0)
        assert list(search(network, client, "111", [0, 4]).result.deliveries) == [6]
        network.sleep(60)
        assert not network.engine.nodes[client].protocol.neighbours


def test_no_second_best_is_returned_while_the_way_to_the_best_is_broken():
    with graph(dict(enumerate(["000", "001", "010", "011", "100"]))) as network:
        network.kill(2)
        result = search(network, 1, "111").result
    assert list(result.deliveries) == [4] and result.retries


def test_the_checker_sees_a_shorter_prefix():
    with graph(PAPERS_NODES) as network:
        request = network.workload.request(0, packed("010"))
        verdicts = [network.workload.judge(request, Result("complete", {node: 1}), network.now) for node in (3, 2)]
    assert [(verdict.exact, verdict.found) for verdict in verdicts] == [(True, 1), (False, 0)]


@pytest.mark.parametrize("method", ["name-id", "name-id@3", "name-id@16"])
def test_answers_are_exact_after_faults(method):
    faults = [{"at_s": 1, "kind": kind, "share": 0.2} for kind in ("kill", "pause", "partition")]
    churn, network = {"duration_s": 12, "queries_per_s": 3}, {"latency_ms": 5, "jitter_ms": 5, "loss": 0.02}
    memory = run(methods=[method], nodes=20, queries={"count": 40}, churn=churn, faults=faults, network=network)
    rows = memory.rows("queries", phase="settled")
    assert memory.info.verdict == "valid" and all(row["exact"] for row in rows)
    assert {row["kind"] for row in rows} == {"name", "absent-name", "client-name", "client-absent-name"}


def test_the_engines_agree_and_the_client_is_a_process_without_links():
    keys = {"methods": ["name-id"], "nodes": 12, "queries": {"count": 60}, "upkeep": {"retry_s": 9}}
    real, simulated = run(engine="process", **keys), run(**keys)
    fields = "word", "source", "deliveries", "messages", "scans"
    measured = [sorted([row[name] for name in fields] for row in one.rows("queries")) for one in (real, simulated)]
    assert real.info.verdict == "valid" and measured[0] == measured[1]
    *members, client = real.rows("nodes", phase="steady")
    assert client["pid"] not in {member["pid"] for member in members}
    assert client["routing_entries"] == 0
    assert client["sent"] == client["upkeep_received"] == len(real.rows("queries", source=client["node"])) > 0
