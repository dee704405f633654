"""How many of a campaign's runs share this machine at once, and on which cores.

A `sim` run needs one core and does not feel its neighbours. A `process` run would show them in its timings, so it gets
cores of its own.
"""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from emulator.config.scenario import Scenario
from emulator.engines import machine
from emulator.run.schedule import Schedule

WORKER_MIB = 400
"""An interpreter with pandas, the word lists and one run's records, before its first node."""
NODES_PER_CORE, MIN_CORES_PER_RUN = 100, 2
"""By default. Under churn a core is full at about twice as many; see docs/performance.md."""


@dataclass(frozen=True)
class Sharing:
    """The runs that go at once."""

    workers: int
    cores: Sequence[Sequence[int]] = ()
    """Those of each worker, if it has its own."""
    limit: str = ""
    """What is too scarce for as many as were asked for."""


def share_machine(scenarios: Sequence[Scenario], wanted: int | None) -> Sharing:
    """For runs of one engine. By default, as many as fit."""
    sizes = [(Schedule(scenario).most_at_once, scenario) for scenario in scenarios]
    nodes, engine = max(size for size, _ in sizes), scenarios[0].engine
    run_mib = WORKER_MIB + max(
        size * machine.node_mib(engine, size, scenario.labels.per_node, scenario.network.connections)
        for size, scenario in sizes
    )
    room = {"memory": int(machine.free_memory_mib() // run_mib)}
    cores_per_run = 1
    if engine != "sim":
        cores_per_run = max(
            MIN_CORES_PER_RUN, math.ceil(max(scenario.nodes for scenario in scenarios) / NODES_PER_CORE)
        )
        room["cores"] = machine.cores()
        for name, threads in machine.room_for_threads().items():
            room[name] = threads // (machine.THREADS_PER_NODE * nodes)
    scarcest = min(room, key=room.__getitem__)
    asked = min(wanted or machine.cores() // cores_per_run, len(scenarios))
    workers = max(1, min(asked, room[scarcest]))
    cores = _divided(_cores_in_order(), workers) if engine != "sim" and workers > 1 else ()
    return Sharing(workers, cores, scarcest if wanted and workers < asked else "")


def _divided(cores: list[int], workers: int) -> list[list[int]]:
    """Equal shares, or a run's timings would depend on which worker took it."""
    each = len(cores) // workers
    each -= each % 2 if each > 2 else 0  # Two threads of one core stay together.
    return [cores[place * each : (place + 1) * each] for place in range(workers)]


def _cores_in_order() -> list[int]:
    """Those that this process may use, with the threads of one physical core side by side."""

    def place(cpu: int) -> list[int]:
        with suppress(OSError, ValueError):
            topology = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology")
            return [*(int((topology / name).read_text()) for name in ("physical_package_id", "core_id")), cpu]
        return [0, cpu, cpu]

    return sorted(os.sched_getaffinity(0), key=place)
