"""Each benchmark, as rows of what was measured, its value and what it is set against."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import monotonic, process_time
from typing import Any, NamedTuple

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import make_scenario
from emulator.errors import RunFailed
from emulator.run.network import Network
from emulator.run.plan import Plan
from emulator.run.steps import joining, settling
from orchestrator import build, query_in_peace
from skipyard.bench.networks import LARGE, Row, phases_of, plan_of
from skipyard.bench.throughput import measure_throughput
from skipyard.running import run_plan

TURNS_PER_ROUND = 7
IDLE_S = 30.0
QUERIES_PER_NODE = {"ssa": 2.0, "pier3": 0.5, "dst": 0.4}
"""For each word length. They make each timed pass last a few seconds."""


def throughput(nodes: int, rounds: int) -> Iterator[Row]:
    for method, per_node in QUERIES_PER_NODE.items():
        measured = measure_throughput(method, nodes, round(per_node * nodes), TURNS_PER_ROUND * rounds)
        ratios, (ours, relays) = [turn.nodes / turn.relay for turn in measured], zip(*measured, strict=True)
        yield (
            f"{method}: query messages a second, {nodes:,} processes",
            f"{median(ours):,.0f}",
            f"{median(ratios):.2f} of the relay's {median(relays):,.0f} ({min(ratios):.2f} to {max(ratios):.2f})",
        )


def building(nodes: int, rounds: int) -> Iterator[Row]:
    starts_s, builds_s = [], []
    for _ in range(rounds):
        began_s = monotonic()
        with phases_of(plan_of("ssa", nodes)) as phases, phases.phase("build"):
            joining.start_nodes(phases)
            starts_s.append(monotonic() - began_s)
            joining.link_nodes(phases)
            settling.settle(phases)
            builds_s.append(monotonic() - began_s - starts_s[-1])
    yield f"starting {nodes:,} processes", f"{median(starts_s):.1f} s", ""
    yield f"ssa: building {nodes:,} nodes by joins", f"{median(builds_s):.1f} s", ""


def idle(nodes: int, rounds: int) -> Iterator[Row]:
    """By the nodes' own clocks, over two refresh periods. In the first, a DHT's nodes find the owners that moved."""
    for method in Scenario().methods:
        with phases_of(plan_of(method, nodes)) as phases:
            build(phases)
            with phases.phase("steady"):
                at_first, later = _idle_cores(phases.network), _idle_cores(phases.network)
        yield f"{method}: {nodes:,} idle processes", f"{later:.2f} cores", f"{at_first:.2f} just after joining"


def _idle_cores(network: Network) -> float:
    def cpu_s() -> float:
        return sum(row.cpu_s or 0 for row in network.ledger.nodes.current.values())

    before_s = cpu_s()
    network.sleep(IDLE_S)
    network.take_census()
    return (cpu_s() - before_s) / IDLE_S


def memory(nodes: int, rounds: int) -> Iterator[Row]:
    for method in Scenario().methods:
        yield _cost(method, nodes, {}).row(f"{method}: a whole run, {nodes:,} processes")


def chord(nodes: int, rounds: int) -> Iterator[Row]:
    lookups = 20_000
    keys = {"engine": "sim", "bootstrap": "preload", "arrays.operations": ["get"], "queries.count": lookups}
    rates = []
    with phases_of(plan_of("array-dht", nodes, **keys)) as phases:
        build(phases)
        for _ in range(rounds):
            began_s = monotonic()
            query_in_peace(phases)
            rates.append(lookups / (monotonic() - began_s))
    yield f"sim: checked Chord lookups a second, {nodes:,} nodes", f"{median(rates):,.0f}", ""


def growth(nodes: int, rounds: int) -> Iterator[Row]:
    """A whole run, and the same with ten times as much of one thing."""
    usual = _cost("ssa", nodes, {})
    yield usual.row(f"ssa: a whole run, {nodes:,} processes")
    yield _cost("ssa", nodes, {"queries.count": 2000}).row("  with 10 times the queries", usual)
    yield _cost("ssa", nodes, {"labels.per_node": 10}).row("  with 10 times the labels per node", usual)
    yield _cost("ssa", 10 * nodes, {}).row("  with 10 times the nodes", usual)


def churn(nodes: int, rounds: int) -> Iterator[Row]:
    """In CPU time, from the scenario to the report with its figures."""
    times_s = []
    for _ in range(rounds):
        with TemporaryDirectory() as folder:
            before_s = sum(os.times()[:4])
            info, _ = run_plan(Plan(make_scenario(LARGE, {"engine": "sim", "nodes": nodes})), Path(folder))
            times_s.append(sum(os.times()[:4]) - before_s)
        if info.problems:
            raise RunFailed(info.problems[0])
    yield f"sim: the large scenario, {nodes:,} nodes", f"{median(times_s):.0f} s of CPU", ""


def tour(nodes: int, rounds: int) -> Iterator[Row]:
    """What a newcomer waits for, so with the tour's own clock."""
    firsts_s, wholes_s = zip(*(_time_tour(nodes) for _ in range(rounds)), strict=True)
    yield f"the tour, {nodes:,} processes", f"{median(wholes_s):.0f} s", f"a first table after {median(firsts_s):.0f} s"


def _time_tour(nodes: int) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-u", "-m", "skipyard", "run", "tour", "--nodes", str(nodes), "--out", folder]
        began_s = monotonic()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:
            try:
                lines = [(monotonic() - began_s, line) for line in run.stdout or ()]
            except BaseException:
                run.terminate()
                raise
    if run.returncode:
        raise RunFailed(f"The tour failed: {lines[-1][1].strip()}")
    return next(at_s for at_s, line in lines if line.split()[:1] == ["method"]), monotonic() - began_s


class _Cost(NamedTuple):
    """What building a network by joins and querying it took."""

    duration_s: float
    build_s: float
    node_mib: float
    """The nodes' PSS and what the kernel's own memory has grown by."""
    pss_mib: float
    orchestrator_s: float
    links: int
    """What there was to build: the nodes' routing entries."""

    def row(self, what: str, usual: "_Cost | None" = None) -> Row:
        cores = self.orchestrator_s / self.duration_s
        built = f"built in {self.build_s:.0f} s" + (f" ({self.build_s / usual.build_s:.1f} times)" if usual else "")
        details = f"{built}; PSS {self.pss_mib:.1f}; {self.links:,} links; orchestrator {cores:.2f} cores"
        return what, f"{self.duration_s:.0f} s, {self.node_mib:.1f} MiB a node", details


def _cost(method: str, nodes: int, keys: dict[str, Any]) -> _Cost:
    """On the clock that users' runs have. At a fixed pace, a full machine would set off timeouts and repeats."""
    plan = plan_of(method, nodes, **keys, **{"clock.dilation": "auto"})
    began_s, cpu_before_s, kernel_before_mib = monotonic(), process_time(), _kernel_mib()
    with phases_of(plan) as phases:
        build(phases)
        build_s = monotonic() - began_s
        query_in_peace(phases)
        kernel_mib = _kernel_mib() - kernel_before_mib
    duration_s, cpu_s = monotonic() - began_s, process_time() - cpu_before_s
    rows = phases.network.ledger.last_rows.values()
    pss_mib, links = sum(row.memory_mib or 0 for row in rows), sum(row.routing_entries or 0 for row in rows)
    return _Cost(duration_s, build_s, (pss_mib + kernel_mib) / nodes, pss_mib / nodes, cpu_s, links)


def _kernel_mib() -> float:
    """Sockets and their buffers, page tables and threads' stacks."""
    fields = (line.split() for line in Path("/proc/meminfo").read_text().splitlines())
    return sum(int(kib) for name, kib, *_ in fields if name in ("SUnreclaim:", "PageTables:", "KernelStack:")) / 1024


BENCHMARKS: dict[str, tuple[Callable[[int, int], Iterator[Row]], int]] = {
    "throughput": (throughput, 500),
    "joining": (building, 500),
    "chord": (chord, 1000),
    "idle": (idle, 500),
    "memory": (memory, 2000),
    "growth": (growth, 200),
    "churn": (churn, LARGE["nodes"]),
    "tour": (tour, Scenario().nodes),
}
"""By name, each with its usual number of nodes."""
QUICK = "throughput", "joining", "chord"
