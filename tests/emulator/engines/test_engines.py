"""One suite for every engine: virtual time, processes on this machine, and processes on a Dask cluster."""

from statistics import median

import psutil
import pytest

from emulator.errors import RunFailed
from emulator.workloads.substring import request_for, text_query
from tests.emulator.engines.cluster.loopback import dask  # noqa: F401
from tests.support import network_of, run, search, settle

LABELS = ["lovely", "glove", "clover", "monday", "sunday", "daylight", "oven", "novel"]
BRISK = {"probe_period_s": 0.1, "failure_timeout_s": 0.5, "ack_timeout_s": 0.1, "retry_s": 0.3}

FAULTY = """
from topologies.services.substring.ssa import Seek, SkipSuffixArray


class RaisesWhenAsked(SkipSuffixArray):
    def ask(self, number, query):
        raise ZeroDivisionError("asked too much")


class NeverStarts(SkipSuffixArray):
    def __init__(self, host, profile, settings):
        if profile.node == 2:
            raise ZeroDivisionError("not today")
        super().__init__(host, profile, settings)


class JoinsAtBirth(SkipSuffixArray):
    def __init__(self, host, profile, settings):
        super().__init__(host, profile, settings)
        host.report_joined()


class SaysTooMuch(SkipSuffixArray):
    def ask(self, number, query):
        self.host.send(1 - self.node, Seek(number, self.node, bytes(2**24), 0))
        super().ask(number, query)
"""


@pytest.fixture(scope="module", params=["sim", "process", "cluster"])
def engine(request):
    """The scenario keys that choose it."""
    return request.getfixturevalue("dask").keys() if request.param == "cluster" else {"engine": request.param}


@pytest.fixture
def network(engine):
    with network_of("ssa", [[label] for label in LABELS], upkeep=BRISK, **engine) as network:
        yield network


def found(network, word, source=0):
    result = search(network, word, source).result
    assert result.outcome == "complete"
    return set(result.deliveries)


def holders(word):
    return {node for node, label in enumerate(LABELS) if word in label}


def eventually_found(network, word, wanted, source=0):
    """While a fault lasts the links are not the ideal ones, so there is nothing to settle to."""
    deadline_s = network.now + 30
    while set(search(network, word, source).result.deliveries) != wanted:
        assert network.now < deadline_s
        network.sleep(0.1)


@pytest.mark.parametrize("bootstrap", ["join", "preload"])
def test_answers_are_exact_and_the_counters_add_up(engine, bootstrap):
    records = run(nodes=10, methods=["ssa", "pier3"], bootstrap=bootstrap, queries={"count": 8}, **engine)
    assert (records.info.status, records.info.verdict) == ("complete", "valid")
    for method in "ssa", "pier3":
        nodes, queries = (records.rows(table, method=method, phase="steady") for table in ("nodes", "queries"))
        assert (len(nodes), len(queries)) == (10, 24)
        for query in queries:
            wanted = {row["node"] for row in nodes if any(query["word"] in label for label in row["labels"])}
            reached = {node for node, _ in query["deliveries"]}
            assert wanted and (reached == wanted if method == "ssa" else reached >= wanted)
        messages = sum(query["messages"] for query in queries)
        assert sum(row["sent"] for row in nodes) == sum(row["received"] for row in nodes) == messages > 0
        pids = {row["pid"] for row in nodes}
        assert pids == {None} if engine["engine"] == "sim" else len(pids) == 10


def test_joining_gives_the_paths_of_the_ideal_graph_in_virtual_time(engine):
    def paths(**keys):
        rows = run(nodes=12, methods=["ssa"], queries={"count": 10}, **keys).rows("queries")
        return sorted((row["word"], row["source"], row["messages"], sorted(row["deliveries"])) for row in rows)

    assert paths(**engine) == paths(engine="sim", bootstrap="preload")


def test_a_querys_latency_is_that_of_its_links(engine):
    with network_of("ssa", [["love"], ["day"]], network={"latency_ms": 20}, **engine) as network:
        queries = [search(network, "day") for _ in range(5)]
    assert median(query.ended_s - query.issued_s for query in queries) == pytest.approx(0.04, abs=0.0003)


@pytest.mark.parametrize("how", ["kill", "leave"])
def test_a_node_that_goes_is_repaired_round(network, how):
    assert found(network, "ove") == holders("ove")
    getattr(network, how)(1)
    assert settle(network)
    assert found(network, "ove") == holders("ove") - {1}


def test_a_node_that_arrives_is_found(network):
    network.start(network.profile(8, ("dove",)))
    network.join(8)
    assert settle(network)
    assert found(network, "ove") == holders("ove") | {8}


def test_a_paused_node_is_silent_and_then_comes_back(network):
    network.pause(2)
    eventually_found(network, "ove", holders("ove") - {2})
    network.resume(2)
    assert settle(network)
    assert found(network, "ove") == holders("ove")
    assert found(network, "day", source=2) == holders("day")


def test_each_side_of_a_partition_finds_its_own_until_it_heals(network):
    side = frozenset({0, 1, 3, 6})
    network.partition(side)
    eventually_found(network, "ove", holders("ove") & side)
    eventually_found(network, "ove", holders("ove") - side, source=2)
    network.heal(side)
    assert settle(network)
    assert found(network, "ove") == holders("ove")


def test_labels_change(network):
    network.add_label(3, "stove")
    network.remove_label(1, "glove")
    assert settle(network)
    assert found(network, "ove") == holders("ove") - {1} | {3}


def test_a_query_whose_source_is_killed_is_lost(network):
    query = network.issue(request_for(text_query("ove", False, True), 3), checked=False)
    network.kill(3)
    assert query.result.outcome == "source_lost"
    assert settle(network)


@pytest.mark.parametrize(("name", "cause"), [("RaisesWhenAsked", "asked too much"), ("NeverStarts", "not today")])
def test_a_node_that_fails_ends_the_run_with_its_error(engine, tmp_path, name, cause):
    (tmp_path / "faulty.py").write_text(FAULTY)
    with pytest.raises(RunFailed, match=rf"(?s)[Nn]ode \d.*ZeroDivisionError: {cause}"):
        run(nodes=4, methods=[f"{tmp_path}/faulty.py:{name}"], queries={"count": 1}, **engine)


def test_a_method_may_report_from_its_constructor(engine, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    with network_of(f"{tmp_path}/faulty.py:JoinsAtBirth", 1, **engine) as network:
        assert network.members[0].has_joined


def test_each_dropped_message_is_counted_once_and_warned_of(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    queries = {"count": 3, "word_lengths": [3]}
    rows = run(engine="process", nodes=2, methods=[f"{tmp_path}/faulty.py:SaysTooMuch"], queries=queries)
    assert sum(row["dropped"] for row in rows.rows("nodes")) == 3
    assert any("3 messages were dropped" in warning for warning in rows.info.warnings)


def test_a_nodes_memory_is_its_pss_as_psutil_reads_it():
    with network_of("ssa", 4, engine="process") as network:
        network.take_census(memory=True)
        for row in network.ledger.nodes.current.values():
            assert row.memory_mib == pytest.approx(psutil.Process(row.pid).memory_full_info().pss / 2**20, rel=0.15)


@pytest.mark.parametrize("method", ["ssa", "dst"])
def test_a_saturating_load_evicts_nobody_for_good(method):
    jumpy = {"probe_period_s": 0.05, "failure_timeout_s": 0.03, "ack_timeout_s": 0.01, "refresh_period_s": 2}
    with network_of(method, [[label] for label in LABELS], engine="process", upkeep=jumpy) as network:
        for number in range(1500):
            network.issue(request_for(text_query("o", False, False), number % len(LABELS)), checked=False)
        network.wait(lambda: not network.open_queries)
        assert settle(network)
        eventually_found(network, "ove", holders("ove"))
