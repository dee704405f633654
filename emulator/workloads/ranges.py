"""Ranges that hold a given number of nodes, checked against the sorted numbers of all that are running."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from random import Random

from emulator.config.scenario import Scenario
from emulator.workloads.base import Judgement, Request, Workload
from emulator.workloads.members import Member, Members
from topologies.common.protocol import Profile, Protocol, Result
from topologies.overlays.skipgraph.keys import NUMBER_BYTES
from topologies.services.ranges.node import NumberRange

LARGEST_NUMBER = 256**NUMBER_BYTES - 1


def range_request(source: int, low: int, high: int, size: int) -> Request:
    """`size` is how many nodes the range holds."""
    text = str(low) if low == high else f"{low}..{high}"
    return Request(source, NumberRange(low, high), "range" if size else "absent-key", text, size or None)


class RangeWorkload(Workload):
    """Range queries and exact-key searches over the nodes' numbers."""

    def __init__(self, scenario: Scenario, protocol: type[Protocol], members: Members) -> None:
        super().__init__(scenario, protocol, members)
        self._sorted_of: tuple[int, list[int], list[int]] | None = None

    @classmethod
    def check(cls, scenario: Scenario, founders: Sequence[Profile]) -> list[str]:
        if (largest := max(scenario.ranges.sizes)) > scenario.nodes:
            return [f"ranges.sizes has {largest:,}, but a range can hold only the {scenario.nodes:,} nodes there are."]
        return []

    @property
    def quiet_count(self) -> int:
        return len(self.scenario.ranges.sizes) * self.scenario.queries.count

    def quiet_batches(self, rng: Random) -> Iterable[Iterable[Request]]:
        draws = range(self.scenario.queries.count)
        return [(self.draw(size, rng, self.members.running()) for size in self.scenario.ranges.sizes for _ in draws)]

    def under_churn(self, rng: Random, sources: Sequence[Member]) -> Request | None:
        request = self.draw(rng.choice(self.scenario.ranges.sizes), rng, sources)
        # The left end of the range may be a newcomer, which cannot ask yet.
        return request if any(member.node == request.source for member in sources) else None

    def draw(self, size: int, rng: Random, sources: Sequence[Member]) -> Request:
        """Size 1 is a key that a node holds, and size 0 one that none does."""
        numbers, nodes = self._sorted()
        source, size = rng.choice(sources).node, min(size, len(nodes))
        if not size:
            while self._holders(key := rng.randint(0, LARGEST_NUMBER), key):
                pass
            return range_request(source, key, key, 0)
        first = rng.randrange(len(nodes) - size + 1)
        end, low, high = first + size, numbers[first], numbers[first + size - 1]
        if size > 1:  # The ends fall anywhere between the keys, as a user's would.
            low = rng.randint(min(numbers[first - 1] + 1, low) if first else 0, low)
            high = rng.randint(high, max(numbers[end] - 1, high) if end < len(nodes) else LARGEST_NUMBER)
        return range_request(nodes[first] if self.scenario.ranges.start == "left" else source, low, high, size)

    def matching(self, request: Request) -> set[int]:
        return set(self._holders(request.query.low, request.query.high))

    def judge(self, request: Request, result: Result, issued_s: float) -> Judgement:
        matching = self.matching(request)
        due = {node for node in matching if self.members[node].has_run_since(issued_s)}
        return self.judge_reach(result, matching, due)

    def _holders(self, low: int, high: int) -> list[int]:
        numbers, nodes = self._sorted()
        return nodes[bisect_left(numbers, low) : bisect_right(numbers, high)]

    def _sorted(self) -> tuple[list[int], list[int]]:
        """The running nodes' numbers in order, and the nodes in the same order."""
        if self._sorted_of is None or self._sorted_of[0] != self.members.version:
            pairs = sorted((member.profile.number, member.node) for member in self.members.running())
            self._sorted_of = self.members.version, [number for number, _ in pairs], [node for _, node in pairs]
        return self._sorted_of[1:]
