"""What real processes add to the suite that all engines share: a clock, and processes that have to end."""

import threading
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import psutil
import pytest

from emulator.config.scenario_file import make_scenario
from emulator.engines.pacer import HOP_WALL_S, LEASE_S
from emulator.run.plan import Plan
from emulator.workloads.substring import request_for, text_query
from node.control import Join
from tests.emulator.engines.cluster.loopback import is_gone, wait_for
from tests.support import network_of, run, search
from topologies.common.protocol import Profile

OWN = """
import subprocess, time
from topologies.services.substring.ssa import SkipSuffixArray


class Slow(SkipSuffixArray):
    def ask(self, number, query):
        time.sleep(0.05)
        super().ask(number, query)


class StartsAProcess(SkipSuffixArray):
    def __init__(self, host, profile, settings):
        super().__init__(host, profile, settings)
        self.child = subprocess.Popen(["sleep", "600"])
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return f"{tmp_path}/own.py"


def test_a_fixed_factor_slows_the_wall_and_nothing_that_is_recorded():
    keys = {"nodes": 6, "methods": ["ssa"], "bootstrap": "preload", "queries": {"count": 4, "concurrency": 1}}
    real, sim = (
        run(engine=engine, clock={"dilation": 3}, network={"latency_ms": 10}, **keys) for engine in ("process", "sim")
    )
    steady = real.info.methods["ssa"].phases["steady"]
    assert steady.dilation == pytest.approx(steady.wall_s / steady.duration_s, rel=0.01)
    assert steady.dilation >= 2.99
    assert steady.latency_is_machines is False
    pairs = list(zip(real.rows("queries"), sim.rows("queries"), strict=True))
    assert (
        median((one["ended_s"] - one["issued_s"]) - (other["ended_s"] - other["issued_s"]) for one, other in pairs) <= 0
    )
    assert [one["all_bytes"] for one, _ in pairs] == [other["all_bytes"] for _, other in pairs]


@pytest.mark.parametrize("delay", ["latency_ms", "service_ms"])
def test_a_delay_is_true_below_a_millisecond(delay):
    with network_of(
        "ssa", [["love"], ["day"]], engine="process", network={delay: 0.1}, clock={"dilation": 1}
    ) as network:
        queries = [search(network, "day") for _ in range(9)]
    assert median(query.ended_s - query.issued_s for query in queries) == pytest.approx(0.0002, abs=1e-6)


def test_nodes_that_cannot_keep_up_with_a_fixed_factor_are_reported(own):
    keys = {"engine": "process", "nodes": 2, "methods": [f"{own}:Slow"], "bootstrap": "preload"}
    keys |= {"network": {"latency_ms": 1}, "queries": {"count": 0}}
    keys |= {"churn": {"model": "none", "duration_s": 0.3, "queries_per_s": 150}, "upkeep": {"failure_timeout_s": 0.1}}
    fixed = run(clock={"dilation": 1}, **keys).info
    assert next(iter(fixed.methods.values())).phases["churn"].needed_dilation > 1
    assert any(warning.startswith("The timings are the machine's") for warning in fixed.warnings)


def test_the_clock_stands_while_the_orchestrator_is_away_and_the_nodes_go_on_afterwards():
    with network_of("ssa", [["love"], ["day"]], engine="process", network={"latency_ms": 200}) as network:
        query = network.issue(request_for(text_query("day", False, False), 0), checked=True)
        before_s = network.now
        time.sleep(2 * LEASE_S)
        stopped_s = network.now
        assert before_s <= stopped_s == network.now <= before_s + LEASE_S
        network.wait(lambda: query.result)
        assert (set(query.result.deliveries), query.result.retries) == ({1}, 0)


def test_the_clock_waits_for_a_census_but_not_for_a_node_that_is_paused_or_killed():
    with network_of("ssa", 3, engine="process", network={"latency_ms": 20}) as network:
        for node in 1, 2:
            psutil.Process(network.members[node].pid).suspend()
        began_s, until = network.censuses.begin().started_s, time.monotonic() + 2 * LEASE_S
        while time.monotonic() < until:
            network.listen(network.now)
        assert network.now <= began_s + LEASE_S
        network.pause(1)
        network.kill(2)
        network.sleep(LEASE_S)


def test_the_nodes_end_at_once_even_if_the_fork_server_gets_no_cpu():
    with network_of("ssa", 2, engine="process") as network:
        nodes = [psutil.Process(member.pid) for member in network.members.values()]
        fork_server, closing = nodes[0].parent(), threading.Thread(target=network.engine.close)
        fork_server.suspend()
        try:
            closing.start()
            wait_for(lambda: all(map(is_gone, nodes)))
        finally:
            fork_server.resume()
            closing.join()


@pytest.mark.parametrize("fork_server_is_killed", [False, True])
def test_a_process_that_a_node_has_started_ends_with_the_network(own, fork_server_is_killed):
    with network_of(f"{own}:StartsAProcess", 1, engine="process") as network:
        node = psutil.Process(network.members[0].pid)
        (child,) = node.children()
        if fork_server_is_killed:
            node.parent().kill()
    wait_for(lambda: is_gone(child))


def test_a_network_begins_at_a_factor_that_grows_with_its_founders(monkeypatch):
    monkeypatch.setattr("emulator.engines.process.engine.FOUNDING_MESSAGES", 0)
    plan = Plan(make_scenario({"nodes": 3, "methods": ["ssa"], "network": {"latency_ms": 0.1}}))
    with closing(plan.start_engine(plan.methods[0])) as engine:
        for node in range(3):
            engine.start(Profile(node, labels=("love",), vector=0, number=0))
        assert engine.dilation == 1
        engine.send(0, Join(None))
        assert engine.dilation == pytest.approx(3 * HOP_WALL_S / 0.0001)


def test_the_kernel_would_kill_a_node_before_any_of_the_users_programs():
    with network_of("ssa", 2, engine="process") as network:
        assert Path(f"/proc/{network.members[1].pid}/oom_score_adj").read_text() == "1000\n"
