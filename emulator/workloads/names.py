"""Searches for name IDs, from members and from a client, checked against every running node's name ID."""

from collections.abc import Iterable, Sequence, Set
from random import Random

from emulator.config.scenario import Scenario
from emulator.workloads.base import Judgement, Reach, Request, Workload
from emulator.workloads.members import Member, Members, Window
from topologies.common.protocol import Protocol, Result
from topologies.overlays.skipgraph.vectors import BITS, alphabet_of
from topologies.services.names.node import NameQuery

MEMBERS_KNOWN_TO_CLIENT = 3


class NameWorkload(Workload):
    """Searches for the node whose name ID shares the longest prefix with a target."""

    def __init__(self, scenario: Scenario, protocol: type[Protocol], members: Members) -> None:
        super().__init__(scenario, protocol, members)
        self._alphabet = alphabet_of(scenario.alphabet)
        self._vectors_of: tuple[int, list[int]] | None = None

    @property
    def needs_client(self) -> bool:
        return self.scenario.names.client_share > 0

    @property
    def quiet_count(self) -> int:
        return self.scenario.queries.count

    def quiet_batches(self, rng: Random) -> Iterable[Iterable[Request]]:
        return [(self._draw(rng, self.members.running()) for _ in range(self.scenario.queries.count))]

    def under_churn(self, rng: Random, sources: Sequence[Member]) -> Request | None:
        return self._draw(rng, sources)

    def _draw(self, rng: Random, sources: Sequence[Member]) -> Request:
        names = self.scenario.names
        if rng.random() < names.present_share:
            target = rng.choice(self._vectors())
        else:
            target = self._alphabet.from_bits(rng.getrandbits(BITS))
        known = [member.node for member in rng.sample(sources, min(MEMBERS_KNOWN_TO_CLIENT, len(sources)))]
        if rng.random() < names.client_share and (client := self.members.client) and client.is_running:
            return self.request(client.node, target, known)
        return self.request(known[0], target)

    def request(self, source: int, target: int, through: Sequence[int] = ()) -> Request:
        """A search for the packed name ID `target`. The client names the members `through` which it asks."""
        alphabet = self._alphabet
        kind = "name" if self._longest_prefix(target, self._vectors()) == alphabet.length else "absent-name"
        text = ("" if alphabet.size <= 10 else ".").join(map(str, alphabet.digits(target)))
        return Request(source, NameQuery(target, tuple(through)), f"client-{kind}" if through else kind, text, None)

    def judge(self, request: Request, result: Result, issued_s: float) -> Judgement:
        """Under churn, an answer is found if no node that ran throughout the search is a better match."""
        target, longest = request.query.target, self._longest_prefix(request.query.target, self._vectors())
        if result.outcome != "complete" or len(result.deliveries) != 1:
            return Judgement(exact=False, deliveries=[], path_length=None, expected=1, found=0)
        ((node, hops),) = result.deliveries.items()
        answerer = self.members[node]
        shared, is_running = self._alphabet.shared(answerer.profile.vector, target), answerer.is_running
        is_found = shared >= longest or shared >= self._longest_prefix(
            target, [member.profile.vector for member in self.members.running() if member.has_run_since(issued_s)]
        )
        return Judgement(
            exact=is_running and shared == longest,
            deliveries=[(node, hops)] if is_running else [],
            path_length=hops if is_running and is_found else None,
            expected=1,
            found=int(is_found),
            false_positives=int(is_running and not is_found),
            stale=int(not is_running),
            details={"prefix_length": shared, "scans": result.value},
        )

    def reach(self, request: Request, matching: Set[int] | None, judgement: Judgement, window: Window) -> Reach:
        """The best match among the nodes that ran throughout is due, and any answer that is as good stands for it."""
        target, members = request.query.target, self.members
        if judgement.exact and len(members) == len(members.running()) + bool(members.client):
            return Reach(1, 1)  # Nobody has ever gone, so nobody else need be looked at.
        lasting = (one for one in members.values() if one is not members.client and one.ran_throughout(window))
        best = min(lasting, key=lambda member: member.profile.vector ^ target, default=None)
        if best is None:
            return Reach(0, 0)
        answers = [members[node].profile.vector for node, _ in judgement.deliveries]
        if answers and self._longest_prefix(target, answers) >= self._longest_prefix(target, [best.profile.vector]):
            return Reach(1, 1)
        return Reach(1, 0, [best.node])

    def _longest_prefix(self, target: int, vectors: Sequence[int]) -> int:
        return self._alphabet.shared(0, min(map(target.__xor__, vectors), default=2**BITS - 1))

    def _vectors(self) -> list[int]:
        if self._vectors_of is None or self._vectors_of[0] != self.members.version:
            self._vectors_of = self.members.version, [member.profile.vector for member in self.members.running()]
        return self._vectors_of[1]
