"""The networks that the evaluation of split-forward broadcasting is measured on, one for each job."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

from emulator.measure.queries import Query
from emulator.workloads.ranges import RangeWorkload, range_request
from skipyard.papers.setup import Setup
from skipyard.papers.trial import judged, trial
from topologies.common.protocol import Profile
from topologies.overlays.skipgraph.keys import owner
from topologies.overlays.skipgraph.vectors import alphabet_of

MAX_RANGES, DELIVERIES = 100, 3000
"""Of each size, a graph is asked as many ranges as give so many deliveries: at least one, and at most so many."""
EXACT_SEARCHES = 1000


class RangeJob(NamedTuple):
    """A graph that is asked for ranges, each from its left end."""

    method: str
    sizes: tuple[int, ...]
    """Of the ranges. The last is the whole network."""
    alphabet: int = 2
    graph: int = 0


class ExactJob(NamedTuple):
    """A graph that is asked for single keys."""

    nodes: int
    graph: int


class Range(NamedTuple):
    """The means over one graph's ranges of one size. The last three are for SFB's and MRF's whole network alone."""

    method: str
    alphabet: int
    graph: int
    size: int
    queries: int
    path_length: float
    messages: float
    turns: float | None = None
    entries: float | None = None
    distinct_entries: float | None = None


class ExactSearch(NamedTuple):
    """The means over one graph's searches for a key, and over its nodes."""

    nodes: int
    graph: int
    path_length: float
    routing_entries: float


class Depth(NamedTuple):
    """How many nodes of the ideal graph get a query from its left end after so many hops."""

    method: str
    depth: int
    nodes: int


def measure_ranges(setup: Setup, job: RangeJob) -> list[Range]:
    overrides = {"alphabet": job.alphabet, "ranges.start": "left"}
    with trial(setup.scenario(job.method, overrides, graph=job.graph)) as running:
        network, rows = running.network, []
        workload, members, rng = network.workload, network.members.running(), network.plan.rng("ranges")
        assert isinstance(workload, RangeWorkload)
        counts = {size: max(1, min(MAX_RANGES, DELIVERIES // size)) for size in job.sizes} | {setup.nodes: 1}
        requests = [workload.draw(size, rng, members) for size, count in counts.items() for _ in range(count)]
        is_tree = job.method in ("range-sfb", "range-mrf")
        queries = running.run(requests, traced=is_tree)
        for size in job.sizes:
            of_size = [query for query in queries if query.request.size == size]
            messages = fmean(query.messages for query in of_size)
            rows.append(Range(job.method, job.alphabet, job.graph, size, len(of_size), _mean_path(of_size), messages))
        if is_tree:
            ranks = {member.node: rank for rank, member in enumerate(sorted(members, key=lambda m: m.profile.number))}
            ideal = network.censuses.ideal()
            tables = _tables({node: ideal.links(node)[0] for node in ranks}, ranks)
            rows[-1] = rows[-1]._replace(
                turns=fmean(turns_waited(queries[-1], ranks).values()),
                entries=fmean(map(len, tables)),
                distinct_entries=fmean(len(set(table)) for table in tables),
            )
        return rows


def turns_waited(query: Query, ranks: Mapping[int, int]) -> dict[int, int]:
    """For each node, the sum along its path of each node's place among its siblings, counted from 1.

    As in the paper's example, a node serves its farthest child first.
    """
    children = defaultdict(list)
    for sender, receiver, _ in query.edges:
        children[sender].append(receiver)
    turns, parents = {query.request.source: 0}, [query.request.source]
    for parent in parents:
        distances = {child: abs(ranks[child] - ranks[parent]) for child in children[parent]}
        for place, child in enumerate(sorted(distances, key=lambda child: (-distances[child], ranks[child])), 1):
            turns[child] = turns[parent] + place
            parents.append(child)
    return turns


def _tables(links: Mapping[int, Iterable[bytes]], ranks: Mapping[int, int]) -> list[list[int]]:
    """Each node's peers. The paper's levels are lists, so the links that close our rings are left out."""
    return [
        [peer for place, peer in enumerate(map(owner, row)) if (ranks[peer] > ranks[node]) == place % 2]
        for node, row in links.items()
    ]


def measure_exact_search(setup: Setup, job: ExactJob) -> list[ExactSearch]:
    with trial(setup.scenario("range-sfb", {"nodes": job.nodes}, graph=job.graph)) as running:
        network = running.network
        workload, members, rng = network.workload, network.members.running(), network.plan.rng("keys")
        assert isinstance(workload, RangeWorkload)
        queries = running.run(workload.draw(1, rng, members) for _ in range(EXACT_SEARCHES))
        entries = fmean(row.routing_entries or 0 for row in running.node_rows())
    return [ExactSearch(job.nodes, job.graph, _mean_path(queries), entries)]


def balanced_profiles(levels: int) -> list[Profile]:
    """The ideal graph of 2^levels nodes, in which a link of level i skips 2^i - 1 of them."""
    pack = alphabet_of(2).pack
    return [Profile(node, (), pack(node >> bit & 1 for bit in range(levels)), node) for node in range(2**levels)]


def ideal_levels(setup: Setup) -> int:
    return setup.nodes.bit_length() - 1


def measure_depths(setup: Setup, method: str) -> list[Depth]:
    profiles = balanced_profiles(ideal_levels(setup))
    with trial(setup.scenario(method, {"nodes": len(profiles)}), profiles) as running:
        (query,) = running.run([range_request(0, 0, len(profiles) - 1, len(profiles))])
    counts = Counter(hops for _, hops in judged(query).deliveries)
    return [Depth(method, depth, counts[depth]) for depth in range(max(counts) + 1)]


def _mean_path(queries: list[Query]) -> float:
    return fmean(judged(query).path_length or 0 for query in queries)
