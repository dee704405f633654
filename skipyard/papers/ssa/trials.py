"""The networks that the evaluation of Skip Suffix Array is measured on, one for each job."""

from typing import NamedTuple

from skipyard.papers.frame import Setup
from skipyard.papers.trial import judged, trial


class Job(NamedTuple):
    method: str
    nodes: int
    word_lengths: tuple[int, ...]
    queries: int
    """For each word length."""


class Answer(NamedTuple):
    method: str
    nodes: int
    word_length: int
    path_length: float | None
    messages: int
    results: int
    false_positives: int


class NodeLoad(NamedTuple):
    method: str
    nodes: int
    node: int
    label_length: int
    messages: int
    """Received, of the queries with the last of the word lengths."""
    storage: int


def measure_searches(setup: Setup, job: Job) -> tuple[list[Answer], list[NodeLoad]]:
    overrides = {"nodes": job.nodes, "queries.word_lengths": list(job.word_lengths), "queries.count": job.queries}
    with trial(setup.scenario(job.method, overrides)) as running:
        network = running.network
        requests = [request for batch in network.workload.quiet_batches(network.plan.rng("words")) for request in batch]
        queries = running.run(requests[: -job.queries])
        network.ledger.end_phase()  # so that the nodes' counters start again
        queries += running.run(requests[-job.queries :])
        rows = running.node_rows()
    answers = [
        Answer(
            job.method,
            job.nodes,
            len(query.request.text),
            judged(query).path_length,
            query.messages,
            len(judged(query).deliveries),
            judged(query).false_positives,
        )
        for query in queries
    ]
    loads = [
        NodeLoad(
            job.method,
            job.nodes,
            row.node,
            len(row.labels[0]),
            row.received,
            (row.routing_entries or 0) + (row.stored_ids or 0),
        )
        for row in rows
    ]
    return answers, loads
