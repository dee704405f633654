"""Feeds the samples of a network to the measures of repair."""

from collections.abc import Callable, Collection, Iterable
from functools import partial

from emulator.measure.census import Census
from emulator.measure.repairs import FaultRepair, OverallRepair
from emulator.output.records import FaultInfo
from emulator.run.network import Network
from emulator.workloads.members import Member
from topologies.common.protocol import Ideal


class RepairWatch:
    """The times to repair of one network: overall, and for each scheduled fault."""

    def __init__(self, network: Network) -> None:
        self.faults = [FaultInfo(number, fault.kind) for number, fault in enumerate(network.plan.scenario.faults)]
        self._network = network
        self._overall = OverallRepair()
        self._followed: dict[int, FaultRepair] = {}
        self._right_at_s = 0.0

    @property
    def times_s(self) -> tuple[float | None, float | None]:
        return self._overall.times_s(self._network.disturbed_s)

    @property
    def needs_details(self) -> bool:
        """Whether the next census must keep every answer and fault."""
        return not all(repair.is_done for repair in self._followed.values())

    def follow(self, number: int, victims: Collection[int]) -> None:
        """The fault of this number has just ended."""
        if victims:
            info = self.faults[number]
            info.ended_s = round(self._network.now, 6)
            self._followed[number] = FaultRepair(info, partial(self._otherwise, number, frozenset(victims)))

    def record(self, census: Census) -> None:
        self._overall.record(census, self._network.disturbed_s)
        for number, repair in self._followed.items() if census.statuses is not None else ():
            repair.record(census, self._is_alone(number))
        if census.is_right and not self._network.joining:
            self._right_at_s = census.started_s

    def _is_alone(self, number: int) -> bool:
        return all(cause == number or at_s < self._right_at_s for cause, at_s in self._network.disturbances_s.items())

    def _otherwise(self, number: int, victims: frozenset[int]) -> Callable[[int], Ideal | None]:
        """Had those who went stayed, or had those who came back stayed away."""
        members = self._network.members
        others = [member for member in members.running() if member.node not in victims]
        struck = [members[node] for node in sorted(victims)]
        if not self._network.plan.scenario.faults[number].passes:
            others, struck = others + struck, []
        ideals: dict[int, Ideal] = {}
        for side in filter(None, (others, struck)):
            ideals |= dict.fromkeys((member.node for member in side), self._ideal(side))
        return ideals.get

    def _ideal(self, members: Iterable[Member]) -> Ideal:
        network = self._network
        return network.workload.ideal([member.profile for member in members], network.method.spec.settings)
