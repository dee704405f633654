"""Lookups of random keys, each checked against the distance of every running node to the key."""

import re
from collections.abc import Iterable, Sequence, Set
from functools import lru_cache
from random import Random

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.workloads.base import Judgement, Request, Workload
from emulator.workloads.members import Member, Members, Window
from topologies.common.protocol import Protocol, Result, Settings
from topologies.overlays.key_space import BITS, in_hex
from topologies.services.service import Service

MAX_OWNERS_KEPT = 1024


class LookupWorkload(Workload):
    """Asks for the owners of uniformly drawn points, from uniformly drawn nodes."""

    def __init__(self, scenario: Scenario, protocol: type[Protocol], members: Members) -> None:
        super().__init__(scenario, protocol, members)
        assert issubclass(protocol, Service)
        self._space = protocol.overlay_type.key_space(Settings(alphabet=scenario.alphabet, params=scenario.params))
        self._ids: dict[int, int] = {}
        self._owners = lru_cache(MAX_OWNERS_KEPT)(self._scan)

    @property
    def quiet_count(self) -> int:
        return self.scenario.lookups.count

    def quiet_batches(self, rng: Random) -> Iterable[Iterable[Request]]:
        return [(self.under_churn(rng, self.members.running()) for _ in range(self.quiet_count))]

    def under_churn(self, rng: Random, sources: Sequence[Member]) -> Request:
        return self.request(rng.choice(sources).node, self._space.point(rng.getrandbits(BITS)))

    def for_word(self, word: str, rng: Random, sources: Sequence[Member]) -> Request:
        return self.request(rng.choice(sources).node, self.point_of(word))

    def point_of(self, text: str) -> int:
        """16 hexadecimal digits are the point itself. Any other text is hashed."""
        if re.search("[\ud800-\udfff]", text):
            raise BadInput(f"{text!r} cannot be looked up: it has a broken character.")
        return int(text, 16) if re.fullmatch("[0-9a-fA-F]{16}", text) else self._space.point_of(text)

    def request(self, source: int, target: int) -> Request:
        return Request(source, target, "lookup", in_hex(target), None)

    def matching(self, request: Request) -> Set[int]:
        return self._owners(request.query, self.members.version)

    def matched_throughout(self, request: Request, member: Member, window: Window) -> bool:
        """Whether no closer node ran at any time of the window."""
        own = self._distance(member, request.query)
        return not any(
            self._distance(rival, request.query) < own
            for rival in self.members.values()
            if rival.ran_within(window)
            and not any(pause.from_s <= window.from_s and pause.to_s > window.to_s for pause in rival.paused)
        )

    def judge(self, request: Request, result: Result, issued_s: float) -> Judgement:
        owners = self.matching(request)
        due = {owner for owner in owners if self.members[owner].has_run_since(issued_s)}
        return self.judge_reach(result, owners, due)

    def _scan(self, target: int, members_version: int) -> Set[int]:
        owner = min(self.members.running(), key=lambda member: self._distance(member, target), default=None)
        return set() if owner is None else {owner.node}

    def _distance(self, member: Member, target: int) -> int:
        node = member.profile.node
        if node not in self._ids:
            self._ids[node] = self._space.id_of(member.profile)
        return self._space.distance(self._ids[node], target)
