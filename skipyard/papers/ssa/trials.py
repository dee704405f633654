"""The networks that the evaluation of Skip Suffix Array is measured on, one for each job."""

from typing import Any, NamedTuple

from emulator.workloads.base import Request
from skipyard.papers.setup import Setup
from skipyard.papers.trial import judged, trial

SSA, OLD, PIERS = "ssa", "ssa-mrf", ("pier3", "pier2")
EXISTING = *PIERS, "dst"
METHODS = SSA, OLD, *EXISTING
WORD_LENGTHS = 3, 4, 5, 6, 7, 8
SHORTEST, LONGEST = WORD_LENGTHS[0], WORD_LENGTHS[-1]
QUERIES = {"sim": (1000, 200), "process": (200, 100)}
"""In each graph: of the longest words, which the loads are from, and of each shorter length."""


class Job(NamedTuple):
    """A network that is searched. All methods get the same labels and words in the same `graph`."""

    method: str
    is_greedy: bool
    """Whether a DHT lookup takes the best link that a node has, and not SkipNet's route."""
    nodes: int
    graph: int


class Answer(NamedTuple):
    """What one query cost and found."""

    method: str
    is_greedy: bool
    nodes: int
    graph: int
    word_length: int
    path_length: float | None
    messages: int
    results: int
    false_positives: int


class NodeLoad(NamedTuple):
    """What one node holds, and what it received of the queries for the longest words."""

    method: str
    nodes: int
    graph: int
    node: int
    label_length: int
    messages: int
    storage: int


def measure_searches(setup: Setup, job: Job) -> list[Answer | NodeLoad]:
    """Shorter words are asked only of the paper's own methods at the full size."""
    of_longest, of_shorter = QUERIES[setup.engine]
    # The longest are drawn first, so that they are the same with the others and without.
    lengths = WORD_LENGTHS[::-1] if job.nodes == setup.nodes and not job.is_greedy else [LONGEST]
    overrides: dict[str, Any] = {"nodes": job.nodes, "queries.word_lengths": list(lengths), "queries.count": of_longest}
    if job.is_greedy:
        overrides["params.greedy"] = True
    with trial(setup.scenario(job.method, overrides, graph=job.graph)) as running:
        network = running.network
        words: dict[int | None, list[Request]] = {length: [] for length in lengths}
        for batch in network.workload.quiet_batches(network.plan.rng("words")):
            for request in batch:
                words[request.size].append(request)
        queries = running.run(words.pop(LONGEST))
        loads = [
            NodeLoad(
                job.method,
                job.nodes,
                job.graph,
                row.node,
                len(row.labels[0]),
                row.received,
                (row.routing_entries or 0) + (row.stored_ids or 0),
            )
            for row in ([] if job.is_greedy else running.node_rows())
        ]
        if words:
            queries += running.run(request for requests in words.values() for request in requests[:of_shorter])
    answers = [
        Answer(
            *job,
            len(query.request.text),
            judged(query).path_length,
            query.messages,
            len(judged(query).deliveries),
            judged(query).false_positives,
        )
        for query in queries
    ]
    return [*answers, *loads]
