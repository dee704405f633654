"""`graphs/METHOD-PHASE.graphml`: the links that the nodes say they have, as a directed graph."""

import re
from collections import Counter
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from emulator.workloads.members import Members
from node.control import Status
from topologies.common.protocol import Ideal

ATTRIBUTES = {
    "labels": ("node", "string"),
    "overlay_id": ("node", "string"),
    "running": ("node", "boolean"),
    "links": ("edge", "int"),
}
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def graphml(statuses: Mapping[int, Status], ideal: Ideal, members: Members) -> bytes:
    """An edge stands for all of one node's links to another. A node that has gone is there if a link leads to it."""
    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for name, (holder, kind) in ATTRIBUTES.items():
        SubElement(root, "key", {"id": name, "for": holder, "attr.name": name, "attr.type": kind})
    graph = SubElement(root, "graph", edgedefault="directed")
    edges = Counter(
        (node, peer)
        for node, status in statuses.items()
        for row in status.links
        for peer in map(ideal.peer_at, row)
        if peer is not None and peer != node
    )
    for node in sorted(statuses.keys() | {peer for _, peer in edges}):
        labels = " ".join(members[node].profile.labels) if node in members else None
        overlay_id = statuses[node].overlay_id if node in statuses else None
        running = str(node in statuses).lower()
        _fill(SubElement(graph, "node", id=str(node)), labels=labels, overlay_id=overlay_id, running=running)
    for (node, peer), links in sorted(edges.items()):
        _fill(SubElement(graph, "edge", source=str(node), target=str(peer)), links=str(links))
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _fill(element: Element, **values: str | None) -> None:
    for name, value in values.items():
        if value is not None:
            SubElement(element, "data", key=name).text = _NOT_XML.sub("\ufffd", value)
