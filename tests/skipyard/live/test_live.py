import gc
import os
import re
import signal
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import skipyard
from skipyard import BadInput, RunFailed
from skipyard.live.answers import Hop, Trace

HASTY = {"probe_period_s": 0.05, "failure_timeout_s": 0.3, "ack_timeout_s": 0.05, "retry_s": 0.2}


@pytest.fixture
def net():
    with skipyard.live(engine="sim", nodes=12) as network:
        yield network


def holders(network, pattern):
    return {node for node, labels in network.nodes.items() if any(re.search(pattern, label) for label in labels)}


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("engine", ["sim", "process"])
def test_answers_follow_whatever_is_done_to_the_network(engine):
    with skipyard.live(engine=engine, nodes=10, upkeep=HASTY) as network:

        def settled_results():
            network.settle()
            answer = network.search("#QqZ", source=0)
            assert answer.exact and not answer.missed
            return set(answer.deliveries)

        for node in 1, 2, 3, 4, 5:
            network.add_label(node, f"Qqz{node}")
        assert network.join("aqqz") == 10
        assert settled_results() == {1, 2, 3, 4, 5, 10}
        network.remove_label(1, "qqz1")
        network.leave(2)
        network.kill(np.int64(3))
        network.pause([4])
        assert settled_results() == {5, 10}
        assert network.paused == [4] and 3 not in network.nodes
        network.resume(4)
        network.partition(range(5, 11))
        network.wait(0.1)
        network.heal()
        assert settled_results() == {4, 5, 10}
        for pattern in "^qqz[0-4]$", "^.{4,9}$":
            assert set(network.pattern(pattern).deliveries) == holders(network, pattern)


def test_an_answer_from_one_side_of_a_partition_says_whom_it_missed(net):
    net.partition(range(6))
    net.wait(60)
    answer = net.pattern(".", source=0)
    assert (answer.exact, set(answer.deliveries), answer.missed) == (False, set(range(6)), list(range(6, 12)))
    assert answer.literals == ()


def test_an_unsupported_query_is_not_called_exact():
    with skipyard.live(engine="sim", nodes=5, method="pier3") as network:
        answer = network.search("e")
    assert (answer.outcome, answer.exact) == ("unsupported", False)


@pytest.mark.parametrize("method", ["ssa", "pier2", "dst"])
def test_a_trace_has_the_messages_that_the_nodes_counted(method):
    with skipyard.live(engine="sim", nodes=20, method=method) as network:
        trace = network.trace(network.nodes[7][0][:3], source=0)
        for node in network.nodes:
            counters = network.counters(node)
            assert counters["sent"] == sum(hop.sender == node for hop in trace.route)
            assert counters["received"] == sum(hop.receiver == node for hop in trace.route)
    assert 7 in trace.deliveries and len(trace.route) == trace.messages > 0
    above, drawn = {}, []
    for line in trace.tree().splitlines():
        found = re.search(r"\d+", line)
        above[found.start()] = int(found[0])
        if found.start():
            drawn.append((above[found.start() - 2], int(found[0])))
    assert sorted(drawn) == sorted(hop[:2] for hop in trace.route)


def test_level_0_of_a_table_is_the_sorted_suffixes(net):
    ring = sorted((label[start:], node) for node, (label,) in net.nodes.items() for start in range(len(label)))
    rights = {key: ring[(place + 1) % len(ring)] for place, key in enumerate(ring) if key[1] == 3}
    links = [link for link in net.table(3) if (link.level, link.side) == (0, "right")]
    assert {(link.key, 3): (link.to_key, link.to_node) for link in links} == rights


MISUSES = {
    "no node 99": lambda net: net.kill(2, 99),
    "no node '2'": lambda net: net.pause("2"),
    "no node True": lambda net: net.table(True),
    "at least one": lambda net: net.kill([]),
    "Node 0 has gone": lambda net: net.search("a", source=0),
    "Node 1 is paused": lambda net: net.counters(1),
    "Node 2 is not paused": lambda net: net.resume(1, 2),
    "already has": lambda net: net.add_label(2, "#" + net.nodes[2][0].upper()),
    "has no label": lambda net: net.remove_label(2, "nothing"),
    "'#' cannot be a label": lambda net: net.add_label(2, "#"),
    "all printable": lambda net: net.join("a\0b"),
    "1 to 280": lambda net: net.join("a" * 281),
    "twice": lambda net: net.join("a", "A"),
    "is text": lambda net: net.search(7),
    "empty": lambda net: net.search(""),
    "RE2": lambda net: net.pattern("("),
    "every node": lambda net: net.partition(net.nodes),
    "no partition": lambda net: net.heal(),
    "0 or more": lambda net: net.wait(float("nan")),
}


@pytest.mark.parametrize("complaint", MISUSES)
def test_a_refused_call_changes_nothing(net, complaint):
    net.kill(0)
    net.pause(1)
    before = net.nodes
    with pytest.raises(BadInput, match=complaint):
        MISUSES[complaint](net)
    assert (net.nodes, net.paused) == (before, [1])
    net.settle()
    assert net.search("e").exact


def test_a_network_can_be_emptied_and_founded_again(net):
    net.kill(net.nodes)
    with pytest.raises(BadInput, match="No node is running"):
        net.search("a")
    first, second = net.join("one"), net.join("two")
    net.settle()
    assert net.search("two", source=first).deliveries == {second: 1}


def test_a_node_with_given_labels_joins_when_the_file_is_used_up(tmp_path):
    (tmp_path / "tags.txt").write_text("#one\n#two\n")
    with skipyard.live(engine="sim", nodes=2, labels=tmp_path / "tags.txt") as network:
        with pytest.raises(BadInput, match="2 distinct labels"):
            network.join()
        assert network.join("three") == 2


def test_settling_is_refused_or_given_up_where_it_cannot_succeed():
    with skipyard.live(engine="sim", nodes=8, upkeep={"settle_timeout_s": 1}) as network:
        network.partition(0)
        with pytest.raises(BadInput, match="Heal it first"):
            network.settle()
        network.kill(0)
        with pytest.raises(RunFailed, match=r"has not settled in 1 s.* links"):
            network.settle()
        network.wait(60)
        network.settle()


def test_a_closed_network_says_so(net):
    net.close()
    net.close()
    assert net.closed
    with pytest.raises(BadInput, match="closed"):
        net.search("a")


@pytest.mark.parametrize("engine", ["sim", "process"])
def test_ctrl_c_gives_up_the_call_and_keeps_the_network(engine):
    with skipyard.live(engine=engine, nodes=5) as network:
        kept = network._call(lambda kept: kept)
        began_s = kept.now

        def interrupt_the_wait():
            until(lambda: network._keeper._current is not None and kept.now > began_s)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=interrupt_the_wait).start()
        with pytest.raises(KeyboardInterrupt):
            network.wait(1e9)
        assert began_s < network.now < 1e8
        network.add_label(3, "afterwards")
        network.settle()
        assert list(network.search("afterward", source=0).deliveries) == [3]


def test_a_death_while_nobody_calls_is_noticed_and_told_once():
    with skipyard.live(nodes=5, upkeep=HASTY) as network:
        kept = network._call(lambda kept: kept)
        os.kill(network.counters(2)["pid"], signal.SIGKILL)
        until(lambda: kept.members[2].has_ended)
        with pytest.raises(RunFailed, match=r"Node 2 .*SIGKILL"):
            network.search("e")
        network.settle()
        assert list(network.nodes) == [0, 1, 3, 4] and network.search("e").exact


def test_a_network_whose_supervisor_dies_has_ended():
    with skipyard.live(nodes=3) as network:
        psutil.Process(network.counters(0)["pid"]).parent().kill()
        until(lambda: network.closed)
        with pytest.raises(RunFailed, match="has ended"):
            network.search("e")


def test_a_forgotten_network_ends():
    network = skipyard.live(nodes=3)
    network.pause(1)
    pid = network.counters(0)["pid"]
    del network
    gc.collect()
    until(lambda: not psutil.pid_exists(pid) and "skipyard" not in [thread.name for thread in threading.enumerate()])


def test_a_script_on_sim_always_gives_the_same():
    def script(pause_s):
        with skipyard.live(engine="sim", nodes=15) as network:
            network.kill(3)
            time.sleep(pause_s)
            return network.trace("e"), network.now

    assert script(0) == script(0.15)


def test_lookups_that_share_a_hop_are_not_drawn_as_a_dead_end():
    route = [Hop(1, 2, 1), Hop(1, 2, 1), Hop(2, 5, 2), Hop(2, 6, 2)]
    trace = SimpleNamespace(source=1, route=route, deliveries={})
    assert Trace.tree(trace).splitlines() == ["1", "├─2", "│ └─5", "└─2", "  └─6"]


def test_an_overlay_by_itself_looks_up_keys_and_shows_its_links():
    with skipyard.live(method="chord", nodes=10, engine="sim") as network:
        ring = sorted((network.counters(node)["overlay_id"], node) for node in network.nodes)
        (_, before), (key, owner) = ring[3:5]
        assert network.links(before)["successors"][0] == owner
        trace = network.trace(key, source=ring[8][1])
        assert (list(trace.deliveries), trace.route[-1].receiver, trace.exact) == ([owner], owner, True)
        assert network.lookup("any text").exact
        with pytest.raises(BadInput, match=r"pier3\+chord"):
            network.search("a")


def test_the_manuals_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[3] / "docs/live.md").read_text(), re.DOTALL)
    names = {}
    exec(example.replace("nodes=12", 'nodes=12, engine="sim"'), names)
    assert names["net"].closed
