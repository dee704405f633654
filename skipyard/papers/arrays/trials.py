"""The measurements behind `skipyard reproduce arrays`. A job is one network, and every answer in it is checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from random import Random
from typing import Any, Literal, NamedTuple

from emulator.config.scenario import LARGEST
from emulator.errors import RunFailed
from emulator.workloads.arrays.draws import first_value
from emulator.workloads.arrays.workload import ArrayWorkload
from node.control import Preload
from skipyard.papers.arrays import rings
from skipyard.papers.setup import Setup
from skipyard.papers.trial import Trial, trial
from topologies.services.arrays.node import ArrayNode
from topologies.services.arrays.operations import AnyOperation, Find, Get, Scan

ARRAY = "array-0"
MAX_TESTS = 1000
SCANS_PER_TEST = 0.1
"""A scan is a hundred accesses in itself."""
USUAL_K, USUAL_WIDTH = 4, 100
KS = (1, 2, 3, 4, 6, 8, 10, 12, 14, 16)
WORST_KS = (13, 14)
"""Where the paper expects the array to lose to the DHT, at 10,000 nodes."""
WIDTHS = (1, 3, 10, 30, 100, 300)
RATIOS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)

Ring = Literal["hashed", "ideal", "stale"]
Draw = Callable[[Random], tuple[AnyOperation, int]]
"""Gives an operation and its source."""

_CLASSES = {
    ("ideal", "array"): "EvenArray",
    ("ideal", "array-dht"): "EvenDht",
    ("stale", "array"): "FrozenArray",
    ("stale", "array-dht"): "FrozenDht",
}


class Job(NamedTuple):
    """A ring to measure on. Only the first `graph` has every experiment; the others serve Fig. 6."""

    ring: Ring
    method: str
    nodes: int
    graph: int = 0


class Sample(NamedTuple):
    """What one operation cost, or what one node owns."""

    ring: Ring
    method: str
    nodes: int
    graph: int
    ratio: float
    experiment: str
    parameter: int
    """The k of an index range, the width of a scan, or 0."""
    value: float
    """Successful transfers, per element for a scan. For `elements`, how many one node owns."""
    failed: float = 0.0


def measure(setup: Setup, job: Job) -> list[Sample]:
    with _bench(setup, job) as bench:
        if job.ring == "ideal":
            _on_the_ideal_ring(bench)
        elif job.ring == "stale":
            _with_stale_fingers(bench)
        elif job.graph:
            bench.between(USUAL_K)
        else:
            _on_a_hashed_ring(bench, is_largest=job.nodes == setup.nodes)
        return bench.samples


class Bench:
    """One network with one sorted array, and the kinds of access that the paper times."""

    def __init__(self, network: Trial, job: Job, length: int, tests: int) -> None:
        workload, protocol = network.network.workload, network.network.method.protocol
        assert isinstance(workload, ArrayWorkload) and issubclass(protocol, ArrayNode)
        workload.begin_quiet()
        self.job, self.length, self.tests = job, length, tests
        self.samples: list[Sample] = []
        self._trial, self._workload, self._protocol = network, workload, protocol
        self._ratio = 0.0

    def owner(self, index: int) -> int:
        return self._workload.ring.owner(self._protocol.place(ARRAY, index))

    def single(self) -> None:
        self.run("single", 0, lambda rng: (Get(ARRAY, rng.randrange(self.length)), rng.randrange(self.job.nodes)))

    def between(self, k: int, *, across: bool = False) -> None:
        """From one element of a range A(k, x) to another. `across` its halves, so that no smaller range has both."""

        def draw(rng: Random) -> tuple[AnyOperation, int]:
            start = (rng.randrange(max(1, self.length >> k)) << k) + rng.getrandbits(k)
            return Get(ARRAY, start ^ rng.randrange(1 << (k - 1) if across else 1, 1 << k)), self.owner(start)

        self.run("across" if across else "between", k, draw)

    def sequential(self, width: int) -> None:
        def draw(rng: Random) -> tuple[AnyOperation, int]:
            first = rng.randrange(self.length - width + 1)
            return Scan(ARRAY, first, first + width - 1), rng.randrange(self.job.nodes)

        tests = self.tests if width <= 10 else round(SCANS_PER_TEST * self.tests)
        self.run("sequential", width, draw, tests, per=width)

    def search(self, experiment: str, *, aligned: bool, source: int | None = None) -> None:
        def draw(rng: Random) -> tuple[AnyOperation, int]:
            find = Find(ARRAY, first_value(rng.randrange(self.length)), 0, self.length - 1, aligned)
            return find, rng.randrange(self.job.nodes) if source is None else source

        self.run(experiment, 0, draw)

    def count_elements(self) -> None:
        self.samples += [Sample(*self.job, 0.0, "elements", 0, row.stored_ids or 0) for row in self._trial.node_rows()]

    def make_stale(self, ratio: float) -> None:
        network, self._ratio = self._trial.network, ratio
        peers = [self._protocol.peer_of(member.profile) for member in network.members.running()]
        for table in rings.stale_tables(peers, ratio, self._protocol.finger_rule, network.plan.rng("stale")):
            network.engine.send(table.me[1], Preload((table, [])))

    def run(self, experiment: str, parameter: int, draw: Draw, tests: int | None = None, per: int = 1) -> None:
        rng = self._trial.network.plan.rng(f"{experiment} {parameter}")
        requests = (self._workload.request(*draw(rng)) for _ in range(tests or self.tests))
        # A failed transfer is sent and never received, which the trial's own check of the counts would refuse.
        for query in self._trial.run(requests, checked=self.job.ring != "stale"):
            if query.judgement is None or not query.judgement.exact:
                raise RunFailed(f"{self.job.method} gave a wrong answer for {query.request.text!r}.")
            failed = query.judgement.details["failed_transfers"]
            costs = (query.messages - failed) / per, failed / per
            self.samples.append(Sample(*self.job, self._ratio, experiment, parameter, *costs))


@contextmanager
def _bench(setup: Setup, job: Job) -> Iterator[Bench]:
    length = job.nodes if job.ring == "ideal" else max(setup.nodes, 2 * max(WIDTHS))
    keys: dict[str, Any] = {"nodes": job.nodes, "replicas": 1, "arrays.count": 1, "arrays.length": length}
    if job.ring == "stale":
        # Only a timeout shows that a transfer has failed, and on real processes so many would take hours.
        setup = replace(setup, engine="sim")
        keys |= {"upkeep.ack_timeout_s": 0.01, "upkeep.retry_s": LARGEST, "queries.timeout_s": LARGEST}
    method = job.method if job.ring == "hashed" else f"{rings.__name__}:{_CLASSES[job.ring, job.method]}"
    with trial(setup.scenario(method, keys, graph=job.graph)) as network:
        yield Bench(network, job, length, min(MAX_TESTS, setup.nodes))


def _on_a_hashed_ring(bench: Bench, is_largest: bool) -> None:
    bench.single()
    for k in KS if is_largest else [USUAL_K]:
        bench.between(k)
    for width in WIDTHS if is_largest else [USUAL_WIDTH]:
        bench.sequential(width)
    bench.search("binary", aligned=False)
    bench.search("aligned", aligned=True)
    if is_largest:
        for k in WORST_KS:
            bench.between(k, across=True)
        bench.count_elements()


def _with_stale_fingers(bench: Bench) -> None:
    for ratio in RATIOS:
        bench.make_stale(ratio)
        bench.between(USUAL_K)
        bench.sequential(USUAL_WIDTH)
        bench.search("aligned" if bench.job.method == "array" else "binary", aligned=bench.job.method == "array")


def _on_the_ideal_ring(bench: Bench) -> None:
    nodes = bench.job.nodes
    bench.single()
    for k in range(1, nodes.bit_length() + 3):
        bench.between(k, across=True)
    bench.run("whole", 0, lambda _: (Scan(ARRAY, 0, nodes - 1), bench.owner(0)), tests=1, per=nodes - 1)
    bench.sequential(min(USUAL_WIDTH, nodes))
    bench.count_elements()
    if bench.job.method == "array":
        bench.search("aligned", aligned=True)
        # From the owner of the first pivot, which leaves just the transfers from pivot to pivot.
        bench.search("pivots", aligned=True, source=bench.owner(nodes // 2))
    else:
        bench.search("binary", aligned=False)
