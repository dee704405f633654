"""Each benchmark, as rows of what was measured, its value and what it is set against."""

from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from time import monotonic, process_time
from typing import Any, NamedTuple

from emulator.config.scenario import Scenario
from emulator.run.network import Network
from emulator.run.steps import joining, settling
from orchestrator import build, query_in_peace
from skipyard.bench.networks import phases_of, plan_of
from skipyard.bench.throughput import measure_throughput

Row = tuple[str, str, str]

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
    yield _cost("ssa", nodes, {}).row(f"ssa: a whole run, {nodes:,} processes")
    yield _cost("ssa", nodes, {"queries.count": 2000}).row("  with 10 times the queries")
    yield _cost("ssa", nodes, {"labels.per_node": 10}).row("  with 10 times the labels per node")
    yield _cost("ssa", 10 * nodes, {}).row("  with 10 times the nodes")


class _Cost(NamedTuple):
    duration_s: float
    node_mib: float
    """The nodes' PSS and what the kernel's own memory has grown by."""
    pss_mib: float
    orchestrator_s: float
    links: int
    """What there was to build: the nodes' routing entries."""

    def row(self, what: str) -> Row:
        cores = self.orchestrator_s / self.duration_s
        details = f"PSS {self.pss_mib:.1f}; {self.links:,} links; orchestrator {cores:.2f} cores"
        return what, f"{self.duration_s:.0f} s, {self.node_mib:.1f} MiB a node", details


def _cost(method: str, nodes: int, keys: dict[str, Any]) -> _Cost:
    plan = plan_of(method, nodes, **keys)
    began_s, cpu_before_s, kernel_before_mib = monotonic(), process_time(), _kernel_mib()
    with phases_of(plan) as phases:
        build(phases)
        query_in_peace(phases)
        kernel_mib = _kernel_mib() - kernel_before_mib
    duration_s, cpu_s = monotonic() - began_s, process_time() - cpu_before_s
    rows = phases.network.ledger.last_rows.values()
    pss_mib, links = sum(row.memory_mib or 0 for row in rows), sum(row.routing_entries or 0 for row in rows)
    return _Cost(duration_s, (pss_mib + kernel_mib) / nodes, pss_mib / nodes, cpu_s, links)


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
}
"""By name, each with its usual number of nodes."""
QUICK = "throughput", "joining", "chord"
