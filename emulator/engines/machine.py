"""What this machine can hold. A run that cannot fit is refused before anything starts, with what to change."""

import math
import os
import platform
import resource
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from emulator.engines import control_groups
from emulator.errors import BadInput

# Measured; see docs/performance.md.
PROCESS_MIB = 4.8
CONNECTION_MIB = 0.075
"""Both ends."""
MIN_CONNECTIONS_MEASURED = 28
"""A smaller pool has more that are closing, and is not known to save anything."""
MAX_CONNECTIONS_USED = 60
"""On average, by a node with few labels. `LABEL_MIB` allows for the rest."""
SIM_NODE_MIB = 0.008
LABEL_MIB = {"process": 0.4, "sim": 0.012}
THREADS_PER_NODE = 3
"""The node's own, and ZeroMQ's for input and output and for closing sockets."""
SPARE_FILES = 256


def describe_machine() -> dict[str, Any]:
    cpu = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    memory_gib = round(psutil.virtual_memory().total / 2**30, 1)
    return {
        "system": f"{platform.system()} {platform.release()}",
        "cpu": cpu,
        "cores": cores(),
        "memory_gib": memory_gib,
    }


def cores() -> int:
    """How many this process can keep busy."""
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(allowed, math.ceil(control_groups.cpu_quota() or allowed))


def node_mib(engine: str, nodes: int, labels_per_node: float, connections: int) -> float:
    used = min(max(connections, MIN_CONNECTIONS_MEASURED), nodes // 2, MAX_CONNECTIONS_USED)
    fixed_mib = SIM_NODE_MIB if engine == "sim" else PROCESS_MIB + CONNECTION_MIB * used
    return fixed_mib + LABEL_MIB[engine] * labels_per_node


def files_per_process(nodes: int) -> int:
    """Any node may be connected to by all the others, or connect to them all, and a DEALER takes two descriptors."""
    return 3 * nodes + SPARE_FILES


def usual_labels(labels: Iterable[str]) -> float:
    """How many labels of ten characters take as much memory as these. A label has a key for each suffix."""
    return sum(len(label) * (len(label) + 150) for label in labels) / 1600


def make_room(engine: str, nodes: int, labels_per_node: float, connections: int) -> None:
    """Raise the soft limits as far as `nodes` need, or raise `BadInput`."""
    instead = ', or engine = "sim"' if engine == "process" else ""
    needed_mib, free_mib = nodes * node_mib(engine, nodes, labels_per_node, connections), free_memory_mib()
    if needed_mib > free_mib:
        raise BadInput(
            f"{nodes:,} nodes need about {needed_mib / 1024:,.1f} GiB of memory, and {free_mib / 1024:,.1f} GiB "
            f"is free. Use at most {int(nodes * free_mib / needed_mib):,} nodes{instead}."
        )
    if engine == "sim":
        return
    if sys.platform != "linux":
        raise BadInput('The process engine needs Linux. Use engine = "sim".')
    files = files_per_process(nodes)
    _raise_limit(resource.RLIMIT_NOFILE, files, f"{nodes:,} nodes need {files:,} open files", "ulimit -n")
    threads, mine = THREADS_PER_NODE * nodes, _own_threads()
    wanted = f"{nodes:,} nodes need {threads:,} threads beside your {mine:,}"
    _raise_limit(resource.RLIMIT_NPROC, threads + mine, wanted, "ulimit -u")
    for name, room in room_for_threads().items():
        if threads > room:
            raise BadInput(
                f"{nodes:,} nodes need {threads:,} threads, and {name} leaves room for {room:,}. "
                f"Raise it, or use at most {room // THREADS_PER_NODE:,} nodes{instead}."
            )


def free_memory_mib() -> float:
    return float(min([psutil.virtual_memory().available, *control_groups.free_memory_bytes()])) / 2**20


def room_for_threads() -> dict[str, int]:
    """By the name of each limit that only an administrator can raise."""
    rooms = {}
    with suppress(OSError, ValueError):
        running = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2])
        for name in "pid_max", "threads-max":
            rooms[f"kernel.{name}"] = int(Path("/proc/sys/kernel", name).read_text()) - running
    return rooms | control_groups.room_for_threads()


def _raise_limit(which: int, needed: int, wanted: str, command: str) -> None:
    soft, hard = resource.getrlimit(which)
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise BadInput(f"{wanted}, and the hard limit is {hard:,}. Raise it (`{command}`), or use fewer nodes.")
    if soft != resource.RLIM_INFINITY:
        # Twice the need where allowed: sockets that are being closed still count.
        ceiling = 2 * needed if hard == resource.RLIM_INFINITY else min(hard, 2 * needed)
        resource.setrlimit(which, (max(soft, ceiling), hard))


def _own_threads() -> int:
    found = (process.info for process in psutil.process_iter(["uids", "num_threads"]))
    return sum(info["num_threads"] or 0 for info in found if info["uids"] and info["uids"].real == os.getuid())
