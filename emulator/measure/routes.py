"""The records of a traced query: its route, from which a picture is drawn, and what became of each message."""

from collections import defaultdict
from typing import Any

from emulator.measure.queries import Query
from emulator.output.records import MessageRow, RouteRow
from emulator.workloads.base import Workload
from topologies.overlays.skipgraph.keys import text_of
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.vectors import alphabet_of
from topologies.services.service import link_keeper

MAX_NODES_DRAWN = 32
RESULTS_BEST_DRAWN = 8


def worth_drawing(query: Query) -> int:
    """Several results make a tree, and too many a thicket. The methods of a run mostly agree on the best."""
    return -abs((query.judgement.found if query.judgement else 0) - RESULTS_BEST_DRAWN)


def route_of(query: Query, method: str, workload: Workload) -> RouteRow:
    """A census must have followed the query."""
    assert query.judgement is not None
    edges = sorted(query.edges, key=lambda edge: (edge[2] or 0, edge[0], edge[1]))
    request, deliveries = query.request, query.judgement.deliveries
    return RouteRow(method, query.phase, request.text, request.source, deliveries, edges, _graph(workload))


def messages_of(query: Query, method: str) -> list[MessageRow]:
    """Every message that a traced query caused, in the order of sending. Times count from the first."""
    if not query.sent:
        return []
    sent = sorted(query.sent, key=lambda pair: pair[1].at_s)
    began_s = sent[0][1].at_s
    rows, alike = [], defaultdict[tuple[int, int], list[MessageRow]](list)
    for node, one in sent:
        sent_s = round(one.at_s - began_s, 6)
        rows.append(
            MessageRow(method, query.serial, sent_s, node, one.to, one.kind, one.size, one.is_query_message, "lost", [])
        )
        alike[one.to, one.checksum].append(rows[-1])
    for node, handled in sorted(query.handled, key=lambda pair: pair[1].at_s):
        at_s = round(handled.at_s - began_s, 6)
        # Frames that are the same to the byte cannot be told apart: take the last one sent that has not arrived yet.
        earlier = [row for row in alike[node, handled.checksum] if row.sent_s <= at_s]
        if row := next((row for row in reversed(earlier) if not row.arrived_s), earlier[-1] if earlier else None):
            row.fate = "arrived"
            row.arrived_s.append(at_s)
    slowest_s = max((row.arrived_s[0] - row.sent_s for row in rows if row.arrived_s), default=0)
    for row in rows:
        if not row.arrived_s and row.sent_s + slowest_s >= query.counted_s - query.issued_s:
            row.fate = "under way"
    return rows


def _graph(workload: Workload) -> list[dict[str, Any]] | None:
    protocol = link_keeper(workload.protocol)
    members = workload.members.running()
    if not issubclass(protocol, SkipGraphNode) or len(members) > MAX_NODES_DRAWN:
        return None
    descriptors, alphabet = (
        [protocol.descriptor_of(member.profile) for member in members],
        alphabet_of(workload.scenario.alphabet),
    )
    ranks = {key: rank for rank, key in enumerate(sorted(key for descriptor in descriptors for key in descriptor.keys))}
    return [
        {
            "node": descriptor.node,
            "vector": alphabet.digits(descriptor.vector),
            "keys": [(text_of(key), ranks[key]) for key in descriptor.keys],
        }
        for descriptor in descriptors
    ]
