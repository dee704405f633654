"""A query as the orchestrator knows it, from its issue until its row is written."""

from collections.abc import Set
from dataclasses import dataclass, field

from emulator.workloads.base import Judgement, Request
from emulator.workloads.members import Members, Window
from node.control import Handled, Sent, Tally
from topologies.common.protocol import Result


@dataclass(slots=True)
class Query:
    """One query, with what the nodes' runtimes have reported of it so far."""

    number: int
    """On the wire: twice its `serial`, and one more if it is traced."""
    request: Request
    phase: str
    issued_s: float
    is_checked: bool
    """Whether its answer must be exact."""
    matching: Set[int] | None = None
    ended_s: float = 0.0
    result: Result | None = None
    judgement: Judgement | None = None
    messages: int = 0
    arrived: int = 0
    all_messages: int = 0
    all_bytes: int = 0
    distances: dict[int, int] = field(default_factory=dict)
    """For each node that it has come to, the fewest messages in a row that led there."""
    sent: list[tuple[int, Sent]] = field(default_factory=list)
    handled: list[tuple[int, Handled]] = field(default_factory=list)
    """Like `sent`, only of a traced query, and each with the node that reported it."""
    arrived_before: int | None = None
    """`arrived` as of the last census that followed its end."""
    moved_s: float = 0.0
    counted_s: float = 0.0
    """When the last census that counted its messages ended."""

    @property
    def serial(self) -> int:
        """Its place among the queries of its network, from 1."""
        return self.number // 2

    @property
    def edges(self) -> list[tuple[int, int, int | None]]:
        """The sender, the receiver and the `hops` of each query message, if it is traced."""
        return [(node, sent.to, sent.hops) for node, sent in self.sent if sent.is_query_message]

    def take(self, node: int, tally: Tally) -> None:
        self.messages += tally.messages
        self.arrived += tally.arrived
        self.all_messages += tally.all_messages
        self.all_bytes += tally.all_bytes
        if tally.received or node == self.request.source:
            self.distances[node] = tally.distance

    def false_claim(self, members: Members) -> str | None:
        """A delivery that its messages do not bear out, as a sentence. Only once they are all counted."""
        lifetime = Window(self.issued_s, self.counted_s)
        for node, hops in self.judgement.deliveries if self.judgement else ():
            if not members[node].ran_throughout(lifetime):
                continue  # What it had counted may have gone with it.
            claim = f"{self.request.text!r} from node {self.request.source}, names node {node} at {hops} hops"
            if node not in self.distances:
                return f"{claim}, but none of its messages came there"
            if hops < self.distances[node]:
                return f"{claim}, but the shortest chain of its messages to there has {self.distances[node]}"
        return None
