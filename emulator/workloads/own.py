"""The base of a user's own workload, which has only to draw a request and to judge an answer."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence, Set
from random import Random

from msgspec.structs import replace

from emulator.workloads.base import Judgement, Reach, Request, Workload, sampled
from emulator.workloads.members import Member, Window
from topologies.common.protocol import Result


class OwnWorkload(Workload):
    """Write `draw`, and `matching` if an answer is a set of nodes or else `judge`."""

    @abstractmethod
    def draw(self, rng: Random, sources: Sequence[Member]) -> Request | None:
        """One request, from one of `sources`. None if there is nothing to ask."""

    def judge(self, request: Request, result: Result, issued_s: float) -> Judgement:
        matching = self.matching(request)
        if matching is None:
            raise NotImplementedError(f"{type(self).__name__} needs `matching` or `judge`.")
        due = {node for node in matching if self.members[node].has_run_since(issued_s)}
        return self.judge_reach(result, set(matching), due)

    def reach(self, request: Request, matching: Set[int] | None, judgement: Judgement, window: Window) -> Reach:
        """An answer that the user's own `judge` finds wanting has reached nobody."""
        if type(self).judge is not OwnWorkload.judge and matching is not None and judgement.found < judgement.expected:
            judgement = replace(judgement, deliveries=[])
        return super().reach(request, matching, judgement, window)

    def judge_value(self, result: Result, is_right: bool) -> Judgement:
        """For `judge`, where an answer is right or wrong as a whole. Its deliveries give the path length."""
        deliveries = sorted(pair for pair in result.deliveries.items() if pair[0] in self.members)
        path_length = sum(hops for _, hops in deliveries) / len(deliveries) if deliveries else None
        is_right = bool(is_right) and result.outcome == "complete"
        return Judgement(is_right, deliveries, path_length, expected=1, found=int(is_right))

    @property
    def quiet_count(self) -> int:
        return self.scenario.queries.count

    def quiet_batches(self, rng: Random) -> Iterable[Iterable[Request]]:
        return [sampled(self.draw(rng, self.members.running()) for _ in range(self.quiet_count))]

    def under_churn(self, rng: Random, sources: Sequence[Member]) -> Request | None:
        return self.draw(rng, sources)
