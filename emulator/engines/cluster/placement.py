"""Which worker hosts which node: each gets a share in proportion to what it can hold.

The shares are dealt out node by node, so any stretch of numbers, such as the arrivals, is spread in proportion too.
"""

import heapq
import resource
import socket
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import psutil

from emulator.config.scenario import Cluster, Scenario
from emulator.engines import machine
from emulator.engines.cluster.limits import hard_limit
from emulator.engines.cluster.ports import check_own, family_of
from emulator.engines.cluster.scheduler import Scheduler, host_and_port
from emulator.errors import BadInput, RunFailed

TCP_EXTRA_MIB = 0.3
"""What TCP and CURVE add to a node. Measured; see docs/cluster.md."""


@dataclass(frozen=True)
class Room:
    """What a worker says of itself."""

    ip: str
    machine: str
    """The same for all workers that share a kernel, and so its memory and threads."""
    machine_mib: float
    own_mib: float
    """What its control group and Dask's `--memory-limit` leave it."""
    threads: int
    files: int
    cores: int


@dataclass(frozen=True)
class Worker:
    """A Dask worker that can host nodes."""

    address: str
    """Dask's."""
    name: str
    ip: str
    cores: int
    capacity: int
    """In nodes."""


class Placement:
    """The workers of one run, checked and surveyed before anything starts."""

    def __init__(self, scenario: Scenario, settings: Cluster, sources: Iterable[str]) -> None:
        self.settings = settings
        try:
            with Scheduler(settings) as scheduler:
                names = scheduler.checked_workers(sources)
                rooms: dict[str, Room] = scheduler.ask(names, survey)
        except RunFailed as error:
            raise BadInput(str(error)) from None
        labels, connections = scenario.labels.per_node, scenario.network.connections
        node_mib = machine.node_mib("process", scenario.nodes, labels, connections) + TCP_EXTRA_MIB
        sharing = Counter(room.machine for room in rooms.values())
        self.workers = [
            Worker(address, names[address], room.ip, room.cores, capacity(room, sharing[room.machine], node_mib))
            for address, room in rooms.items()
        ]
        self._file_limits = {names[address]: room.files for address, room in rooms.items()}
        self.own_ip = _own_ip(settings, self.workers)

    def make_room(self, nodes: int) -> None:
        if nodes > (most := sum(worker.capacity for worker in self.workers)):
            raise BadInput(
                f"The {len(self.workers)} workers have memory and threads for {most:,} nodes, and the run needs "
                f"{nodes:,}. Add workers, raise their --memory-limit, or use fewer nodes."
            )
        files = machine.files_per_process(nodes)
        for name, limit in self._file_limits.items():
            if limit < files:
                raise BadInput(
                    f"{nodes:,} nodes need {files:,} open files, and the hard limit on worker {name} is {limit:,}. "
                    "Raise it (`ulimit -n`), or use fewer nodes."
                )

    def homes(self, nodes: int) -> list[Worker]:
        """By node."""
        return [self.workers[place] for place in deal([worker.capacity for worker in self.workers], nodes)]

    def describe(self, nodes: int) -> str:
        shares = (
            f"{share:,} on {home.name} ({home.cores} cores)" for home, share in Counter(self.homes(nodes)).items()
        )
        return f"The first {nodes:,} nodes run on a cluster: {', '.join(shares)}."


def survey(dask_worker: Any) -> Room:
    """Runs on a worker."""
    if sys.platform != "linux":
        raise BadInput("the process engine needs Linux.")
    host, _ = host_and_port(dask_worker.contact_address or dask_worker.address)
    limit_mib = (dask_worker.memory_manager.memory_limit or float("inf")) / 2**20
    return Room(
        ip=check_own(host),
        machine=Path("/proc/sys/kernel/random/boot_id").read_text(),
        machine_mib=psutil.virtual_memory().available / 2**20,
        own_mib=min(machine.free_memory_mib(), limit_mib),
        threads=min([hard_limit(resource.RLIMIT_NPROC), *machine.room_for_threads().values()]),
        files=hard_limit(resource.RLIMIT_NOFILE),
        cores=machine.cores(),
    )


def capacity(room: Room, workers_on_machine: int, node_mib: float) -> int:
    by_memory = min(room.machine_mib / workers_on_machine, room.own_mib) / node_mib
    return max(0, int(min(by_memory, room.threads / workers_on_machine / machine.THREADS_PER_NODE)))


def deal(capacities: Sequence[int], nodes: int) -> list[int]:
    """Each node goes to whoever would be least full with half of it: Sainte-Laguë's method for seats."""
    turns = [(0.5 / capacity, place, 0) for place, capacity in enumerate(capacities) if capacity]
    heapq.heapify(turns)
    places = []
    for _ in range(nodes):
        _, place, held = turns[0]
        places.append(place)
        heapq.heapreplace(turns, ((held + 1.5) / capacities[place], place, held + 1))
    return places


def _own_ip(settings: Cluster, workers: Sequence[Worker]) -> str:
    """Where the orchestrator listens: at `cluster.address`, or where its route to the workers starts."""
    if len({family_of(worker.ip) for worker in workers}) > 1:
        raise BadInput("Some workers have IPv4 addresses and some IPv6. Give them all one kind with --host.")
    local = [worker for worker in workers if ip_address(worker.ip).is_loopback]
    if local and len(local) < len(workers):
        raise BadInput(f"Worker {local[0].name} is at {local[0].ip}, where the others cannot reach it. Set its --host.")
    if settings.address is not None:
        try:
            return check_own(settings.address)
        except BadInput as error:
            raise BadInput(f"Bad scenario key `cluster.address`: {error}") from None
    with socket.socket(family_of(workers[0].ip), socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((workers[0].ip, settings.first_port))  # This picks a route, and sends nothing.
        except OSError as error:
            raise BadInput(f"Worker {workers[0].name} is at {workers[0].ip}: {error.strerror}.") from None
        return str(probe.getsockname()[0])
