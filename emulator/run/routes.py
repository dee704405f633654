"""The record of one traced query, from which its picture is drawn."""

from typing import Any

from emulator.measure.queries import Query
from emulator.output.records import RouteRow
from emulator.run.network import Network
from topologies.overlays.skipgraph.keys import text_of
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.vectors import alphabet_of

MAX_NODES_DRAWN = 32
RESULTS_BEST_DRAWN = 8


def worth_drawing(query: Query) -> int:
    """Several results make a tree, and too many a thicket. The methods of a run mostly agree on the best."""
    return -abs((query.judgement.found if query.judgement else 0) - RESULTS_BEST_DRAWN)


def route_of(query: Query, network: Network) -> RouteRow:
    """A census must have followed the query."""
    assert query.judgement is not None
    edges = sorted(query.edges, key=lambda edge: (edge[2] or 0, edge[0], edge[1]))
    request, deliveries = query.request, query.judgement.deliveries
    return RouteRow(network.method.name, query.phase, request.text, request.source, deliveries, edges, _graph(network))


def _graph(network: Network) -> list[dict[str, Any]] | None:
    protocol: type = getattr(network.method.protocol, "overlay_type", network.method.protocol)
    members = network.members.running()
    if not issubclass(protocol, SkipGraphNode) or len(members) > MAX_NODES_DRAWN:
        return None
    descriptors, alphabet = (
        [protocol.descriptor_of(member.profile) for member in members],
        alphabet_of(network.method.spec.settings.alphabet),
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
