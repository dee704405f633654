"""The networks that the theorems on search by name ID are tried on, one for each job."""

from collections import Counter
from statistics import fmean
from typing import NamedTuple

from skipyard.papers.setup import Setup
from skipyard.papers.trial import judged, trial

SEARCHES = {"sim": 2000, "process": 500}
TARGETS = {"name": "target exists", "absent-name": "target is absent"}


class Job(NamedTuple):
    """A graph that is searched. Half the searches are for a name ID that exists, and all start at a member."""

    nodes: int
    graph: int


class Search(NamedTuple):
    """The means over one graph's searches for one kind of target."""

    nodes: int
    graph: int
    target: str
    visited: float
    jumps: float


class Level(NamedTuple):
    """How many of those searches took so many scans in this level."""

    nodes: int
    graph: int
    target: str
    level: int
    scans: int
    searches: int


def measure_searches(setup: Setup, job: Job) -> list[Search | Level]:
    overrides = {"nodes": job.nodes, "queries.count": SEARCHES[setup.engine], "names.client_share": 0}
    with trial(setup.scenario("name-id", overrides, graph=job.graph)) as running:
        queries = running.run_workload()
    rows: list[Search | Level] = []
    for kind, target in TARGETS.items():
        of_kind = [query for query in queries if query.request.kind == kind]
        scans = [judged(query).details["scans"] for query in of_kind]
        visited = fmean(query.messages for query in of_kind)  # No node is visited twice.
        rows.append(Search(*job, target, visited, fmean(jumps_of(levels, kind == "name") for levels in scans)))
        # A node that is alone in its list has nothing to scan.
        counts = Counter((level, count) for levels in scans for level, count in levels if count)
        rows += [Level(*job, target, level, count, searches) for (level, count), searches in sorted(counts.items())]
    return rows


def jumps_of(scans: list[tuple[int, int]], is_present: bool) -> int:
    """Each level that was searched ends in a jump, but for the last of a search that finds no exact match."""
    return len(scans) if is_present else len(scans) - 1
