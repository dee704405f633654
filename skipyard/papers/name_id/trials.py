"""The networks that the theorems on search by name ID are tried on, one for each job."""

from typing import Any, NamedTuple

from skipyard.papers.frame import Setup
from skipyard.papers.trial import judged, trial

SEARCHES = {"sim": 2000, "process": 500}


class Graph(NamedTuple):
    nodes: int
    repeat: int


def measure_searches(setup: Setup, graph: Graph) -> list[dict[str, Any]]:
    """A row for each search. Half are for a name ID that exists, and all start at a member."""
    overrides = {"nodes": graph.nodes, "queries.count": SEARCHES[setup.engine], "names.client_share": 0}
    with trial(setup.scenario("name-id", overrides, repeat=graph.repeat)) as running:
        return [
            {
                "nodes": graph.nodes,
                "graph": graph.repeat,
                "kind": query.request.kind,
                "visited": query.messages,  # No node is visited twice.
                "scans": judged(query).details["scans"],
                "jumps": jumps_of(judged(query).details["scans"], query.request.kind == "name"),
            }
            for query in running.run_workload()
        ]


def jumps_of(scans: list[tuple[int, int]], is_present: bool) -> int:
    """Each level that was searched ends in a jump, but for the last of a search that finds no exact match."""
    return len(scans) if is_present else len(scans) - 1
