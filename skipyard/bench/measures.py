"""Each benchmark, as rows of what was measured, its value and what it is set against."""

import gc
from collections.abc import Callable, Iterator
from statistics import median
from time import monotonic, process_time
from typing import Any

import psutil

from emulator.machine import cores
from orchestrator import build, query_in_peace
from skipyard.bench.throughput import phases_of, plan_of, query_messages_per_s, relay_messages_per_s

Row = tuple[str, str, str]

RELAY_S = 3.0
IDLE_S = 30.0
QUERIES_PER_NODE = {"ssa": 2.0, "pier3": 0.5, "dst": 0.4}
"""For each word length. They make each timed pass last a few seconds."""


def throughput(nodes: int, rounds: int) -> Iterator[Row]:
    """A relay runs before and after each round, as the machine's speed may drift."""
    for method, per_node in QUERIES_PER_NODE.items():
        relays, ours = [relay_messages_per_s(method, nodes, RELAY_S)], []
        for _ in range(rounds):
            ours.append(query_messages_per_s(method, nodes, max(1, round(per_node * nodes))))
            relays.append(relay_messages_per_s(method, nodes, RELAY_S))
        ratio = median(
            2 * rate / (before + after) for rate, before, after in zip(ours, relays, relays[1:], strict=False)
        )
        yield (
            f"{method}: query messages a second, {nodes:,} processes",
            f"{median(ours):,.0f}",
            f"{ratio:.2f} of the relay's {median(relays):,.0f}",
        )


def joining(nodes: int, rounds: int) -> Iterator[Row]:
    starts_s, builds_s = [], []
    for _ in range(rounds):
        began_s = monotonic()
        with phases_of(plan_of("ssa", nodes)) as phases, phases.phase("build"):
            phases.start_nodes()
            starts_s.append(monotonic() - began_s)
            phases.link_nodes()
            phases.settle()
            builds_s.append(monotonic() - began_s - starts_s[-1])
    yield f"starting {nodes:,} processes", f"{median(starts_s):.1f} s", ""
    yield f"ssa: building {nodes:,} nodes by joins", f"{median(builds_s):.1f} s", ""


def idle(nodes: int, rounds: int) -> Iterator[Row]:
    """Over one refresh period, by the nodes' own clocks."""
    for method in QUERIES_PER_NODE:
        with phases_of(plan_of(method, nodes)) as phases:
            build(phases)
            with phases.phase("steady"):
                phases.network.sleep(IDLE_S)
            cpu_s = sum(row.cpu_s or 0 for row in phases.network.ledger.last_rows.values())
        yield f"{method}: {nodes:,} idle processes", f"{cpu_s / IDLE_S:.2f} cores", f"of {cores()}"


def memory(nodes: int, rounds: int) -> Iterator[Row]:
    """What the whole machine has less of, so that kernel buffers, page tables and the orchestrator count too."""
    free_before = psutil.virtual_memory().available
    with phases_of(plan_of("ssa", nodes)) as phases:
        build(phases)
        query_in_peace(phases)
        each_mib = (free_before - psutil.virtual_memory().available) / 2**20 / nodes
        own_mib = sum(row.memory_mib or 0 for row in phases.network.ledger.last_rows.values()) / nodes
    yield f"ssa: memory per node, {nodes:,} processes", f"{each_mib:.1f} MiB", f"{own_mib:.1f} MiB of it PSS"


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
    """A whole `ssa` run by joins, and the same with ten times as much of one thing."""
    usual_s, usual_mib, orchestrator_s = _cost(nodes, {})
    yield (
        f"ssa: a whole run, {nodes:,} processes",
        f"{usual_s:.1f} s, {usual_mib:,.0f} MiB",
        _share(orchestrator_s, usual_s),
    )
    for what, count, keys in (
        ("queries", nodes, {"queries.count": 2000}),
        ("labels per node", nodes, {"labels.per_node": 10}),
        ("nodes", 10 * nodes, {}),
    ):
        took_s, mib, orchestrator_s = _cost(count, keys)
        yield (
            f"  with 10 times the {what}",
            f"x{took_s / usual_s:.1f}, x{mib / usual_mib:.1f}",
            _share(orchestrator_s, took_s),
        )


def _cost(nodes: int, keys: dict[str, Any]) -> tuple[float, float, float]:
    """The time, the memory of the nodes and the orchestrator, and the orchestrator's CPU time."""
    gc.collect()
    began_s, cpu_before_s = monotonic(), process_time()
    with phases_of(plan_of("ssa", nodes, **keys)) as phases:
        build(phases)
        query_in_peace(phases)
        nodes_mib = sum(row.memory_mib or 0 for row in phases.network.ledger.last_rows.values())
        own_mib = psutil.Process().memory_info().rss / 2**20
    return monotonic() - began_s, nodes_mib + own_mib, process_time() - cpu_before_s


def _share(orchestrator_s: float, took_s: float) -> str:
    return f"orchestrator: {orchestrator_s / took_s:.2f} cores"


BENCHMARKS: dict[str, tuple[Callable[[int, int], Iterator[Row]], int]] = {
    "throughput": (throughput, 500),
    "joining": (joining, 500),
    "chord": (chord, 1000),
    "idle": (idle, 500),
    "memory": (memory, 2000),
    "growth": (growth, 200),
}
"""By name, each with its usual number of nodes."""
QUICK = "throughput", "joining", "chord"
