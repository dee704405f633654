"""What a live network gives back: answers, routes and links, as plain values. `docs/live.md` explains the fields."""

from collections import defaultdict
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from emulator.measure.queries import Query
from emulator.output.records import MessageRow
from topologies.common.protocol import Links, Outcome
from topologies.common.text.query import TextQuery
from topologies.overlays.skipgraph.keys import NodeDescriptor, owner, text_of


@dataclass(frozen=True)
class Answer:
    """How one query ended, and what brute force makes of it."""

    word: str
    source: int
    outcome: Outcome
    exact: bool
    deliveries: dict[int, int]
    missed: list[int]
    false_positives: list[int]
    path_length: float | None
    messages: int
    retries: int
    latency_s: float
    literals: tuple[str, ...]
    all_messages: int = 0
    all_bytes: int = 0


class Hop(NamedTuple):
    """One query message."""

    sender: int
    receiver: int
    hops: int | None


@dataclass(frozen=True)
class Trace(Answer):
    """An answer with its query messages as a route, and with every message that it caused."""

    route: list[Hop] = field(default_factory=list)
    transmissions: list[MessageRow] = field(default_factory=list)

    def tree(self) -> str:
        """The route as text, a line a message. Each hangs from the message that last reached its sender before."""
        places = [(self.source, 0)] + [(hop.receiver, hop.hops) for hop in self.route]
        arrivals, children = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        arrivals[self.source].append(0)
        for place, hop in enumerate(self.route, start=1):
            earlier = [at for at in arrivals[hop.sender] if hop.hops is None or (places[at][1] or 0) < hop.hops]
            # Parallel lookups can reach a node at the same hops. Each goes on from there, so they take turns.
            cause = max(earlier, key=lambda at: (places[at][1] or at, -len(children[at])), default=0)
            children[cause].append(place)
            arrivals[hop.receiver].append(place)
        lines, stack = [], [(0, "", "")]
        while stack:
            place, branch, indent = stack.pop()
            node = places[place][0]
            lines.append(f"{branch}{node}{' *' if node in self.deliveries else ''}")
            for rank, child in enumerate(reversed(children[place])):
                stack.append((child, indent + ("├─" if rank else "└─"), indent + ("│ " if rank else "  ")))
        return "\n".join(lines)


class Link(NamedTuple):
    """One link of a Skip Graph node."""

    key: str
    level: int
    side: Literal["left", "right"]
    to_key: str
    to_node: int


def answer_to(query: Query, matching: Set[int]) -> Answer:
    result, judgement = query.result, query.judgement
    assert result is not None and judgement is not None
    deliveries = dict(judgement.deliveries)
    return Answer(
        word=query.request.text,
        source=query.request.source,
        outcome=result.outcome,
        exact=judgement.exact and result.outcome == "complete",
        deliveries=deliveries,
        missed=sorted(matching - deliveries.keys()),
        false_positives=sorted(deliveries.keys() - matching),
        path_length=judgement.path_length,
        messages=query.messages,
        retries=result.retries,
        latency_s=round(query.ended_s - query.issued_s, 6),
        literals=query.request.query.literals if isinstance(query.request.query, TextQuery) else (query.request.text,),
        all_messages=query.all_messages,
        all_bytes=query.all_bytes,
    )


def route_of(query: Query) -> list[Hop]:
    """Causes before their effects. Where a method's messages have no `hops`, by distance from the source."""
    distance = {query.request.source: 0}
    receivers = defaultdict[int, list[int]](list)
    for sender, receiver, _ in query.edges:
        receivers[sender].append(receiver)
    for node in (reached := [query.request.source]):
        for receiver in receivers[node]:
            if receiver not in distance:
                distance[receiver] = distance[node] + 1
                reached.append(receiver)
    return sorted(map(Hop._make, query.edges), key=lambda hop: (hop.hops or distance.get(hop.sender, 0) + 1, hop[:2]))


def links_of(descriptor: NodeDescriptor, rows: Links) -> Iterator[Link]:
    for key, row in zip(descriptor.keys, rows, strict=True):
        for place, to_key in enumerate(row):
            yield Link(text_of(key), place // 2, "right" if place % 2 else "left", text_of(to_key), owner(to_key))
