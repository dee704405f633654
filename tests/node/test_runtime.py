"""What the runtime does for any method, alike on both engines."""

import re

import pytest

from emulator.errors import RunFailed
from node import logs
from tests.support import method_in, run

ENGINES = "sim", "process"
CODE = """
import logging, sys
from skipyard.method import Message, Search, SkipGraphNode, TextQuery
from topologies.common.protocol import Result

class Ping(Message):  # The failure detector has one of this name too.
    number: int
    is_last: bool = False

class Pong(Message):
    number: int
    matches: bool

class Unheard(Message):
    pass

class Pair(SkipGraphNode):
    "Each of two nodes asks the other, which answers after a while and then once more."
    query_type = TextQuery

    def __init__(self, host, profile, settings):
        super().__init__(host, profile, settings)
        self.handle(Ping, self.on_ping)
        self.handle(Pong, self.on_pong)
        print("born", end="")

    def ask(self, number, query):
        self.host.count("asked")
        self.host.gauge("last", number)
        self.host.send(1 - self.node, self.ping(number), number)

    def ping(self, number):
        return Ping(number)

    def on_ping(self, sender, ping):
        print("pinged by", sender)
        logging.getLogger("mine").info("query %d", ping.number)
        self.host.after(0.001, self.host.send, sender, Pong(ping.number, False))
        self.host.after(0.002, self.host.send, sender, Pong(ping.number, True))

    def on_pong(self, sender, pong):
        if pong.matches:
            self.host.report_result(pong.number, Result("complete", {sender: self.one_hop()}))

    def one_hop(self):
        return 1

class Misfit(Pair):
    def ask(self, number, query):
        self.host.send(1 - self.node, Ping(number, 1))
        self.host.send(1 - self.node, Unheard())
        super().ask(number, query)

class Numpy(Pair):
    def one_hop(self):
        import numpy
        return numpy.int64(1)

class HalfAHop(Pair):
    def one_hop(self):
        return 0.5

class Unsendable(Pair):
    def ping(self, number):
        return Ping(number, object())

class Exits(Pair):
    def ping(self, number):
        sys.exit()
"""


@pytest.fixture
def run_pair(tmp_path):
    def run_it(name, engine):
        queries = {"count": 3, "word_lengths": [5], "concurrency": 1}
        return run(methods=[method_in(tmp_path, CODE, name)], nodes=2, engine=engine, queries=queries)

    return run_it


@pytest.mark.parametrize("engine", ENGINES)
def test_costs_counters_and_output_are_kept(run_pair, engine):
    rows = run_pair("Pair", engine)
    assert rows.info.verdict == "valid"
    # By msgpack's rules: an array, a sender, a cause and a distance of a byte each, and then an array with a tag of
    # five bytes and two fields of one.
    assert [(row["messages"], row["all_messages"], row["all_bytes"]) for row in rows.rows("queries")] == [
        (1, 3, 36)
    ] * 3
    nodes = rows.rows("nodes", phase="steady")
    assert sum(row["bytes_sent"] for row in nodes) >= 3 * 36 <= sum(row["bytes_received"] for row in nodes)
    for row in nodes:
        asked = rows.rows("queries", source=row["node"])
        assert row["counters"].get("asked", 0) == len(asked)
        assert row["gauges"] == ({"last": 2 * asked[-1]["number"] + 1} if asked else {})
    lines = [
        re.fullmatch(r"([\d.]+) node (\d): (.*)", line) for line in rows.files["logs/pair.log"].decode().splitlines()
    ]
    first = rows.rows("queries")[0]
    other = 1 - first["source"]
    assert [line[3] for line in lines if line[2] == str(other)][:3] == [
        "born",
        f"pinged by {1 - other}",
        "INFO query 3",
    ]
    assert float(lines[2][1]) >= first["issued_s"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_message_that_misfits_its_class_is_named(run_pair, engine):
    info = run_pair("Misfit", engine).info
    assert (info.verdict, len(info.problems)) == ("invalid", 2)
    assert "Ping.is_last does not fit its annotation: Expected `bool`, got `int`" in info.problems[0]
    assert "Unheard, and has no handler" in info.problems[1]


def test_numpy_integers_are_integers(run_pair):
    assert [row["path_length"] for row in run_pair("Numpy", "sim").rows("queries")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("HalfAHop", "Result.deliveries does not fit"),
        ("Unsendable", "Ping.is_last: a value of type object"),
        ("Exits", "SystemExit"),
    ],
)
def test_what_would_end_a_process_ends_a_node_on_sim(run_pair, name, error):
    with pytest.raises(RunFailed, match=error):
        run_pair(name, "sim")


def test_the_engines_agree_on_the_bytes_of_every_query():
    keys = {
        "nodes": 8,
        "bootstrap": "preload",
        "methods": ["pier3"],
        "queries": {"count": 5},
        "upkeep": {"retry_s": 60},
    }
    on_sim, on_processes = (
        sorted(
            (row["number"], row["all_messages"], row["all_bytes"]) for row in run(**keys, engine=engine).rows("queries")
        )
        for engine in ENGINES
    )
    assert on_sim == on_processes


def test_a_nodes_log_is_bounded(monkeypatch):
    monkeypatch.setattr(logs, "MAX_CHARACTERS_PER_NODE", 3000)
    lines = []
    log = logs.NodeLog(lines.append)
    for _ in range(100):
        log.write("x" * 5000 + "\n")
    assert [len(line) for line in lines[:-1]] == [logs.MAX_LINE_LENGTH] * 2
    assert "The rest is left out" in lines[-1]
