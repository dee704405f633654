"""What happens when in the churn phase. It follows from the seed alone, so every method meets the same."""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from random import Random
from typing import Literal

from msgspec import Struct

from emulator.config.scenario import Churn, Scenario
from emulator.errors import BadInput
from emulator.inputs.traces import read_trace

QUIET_TAIL_S = 10.0
"""Without `[churn]`, the phase goes on for this long after the last fault."""
LONGEST_VACANCY_S = 1.0
MAX_STEPS = 2_000_000


class Step(Struct, frozen=True, order=True):
    at_s: float
    action: Literal["arrive", "crash", "leave", "change_label", "fault", "end_fault", "query"]
    subject: int
    """The node, or the number of the label change, fault or query."""


class Schedule:
    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self.churn = churn = scenario.churn or Churn(model="none")
        faults = _fault_steps(scenario)
        if scenario.churn is not None:
            self.duration_s = churn.duration_s
            if faults and max(faults).at_s > churn.duration_s:
                raise BadInput(
                    f"A fault lasts until {max(faults).at_s:g} s, but churn.duration_s is {churn.duration_s:g}."
                )
        else:
            self.duration_s = max(faults).at_s + QUIET_TAIL_S if faults else 0.0
        turnover = 0 if churn.model in ("none", "trace") else 2 * scenario.nodes / churn.mean_uptime_s
        if (turnover + churn.label_changes_per_s) * self.duration_s > MAX_STEPS:
            raise BadInput(f"This churn has over {MAX_STEPS:,} events. Lower churn.duration_s or its rates.")
        rng = Random(f"{scenario.seed} churn")
        comings = _replayed if churn.model == "trace" else _drawn
        self._steps = faults + ([] if churn.model == "none" else list(comings(churn, scenario.nodes, rng)))
        self._steps += self._at_rate("change_label", churn.label_changes_per_s)
        self._steps.sort()
        self.arrivals = sum(step.action == "arrive" for step in self._steps)
        self.label_changes = sum(step.action == "change_label" for step in self._steps)
        self.most_at_once = alive = scenario.nodes
        for step in self._steps:
            alive += {"arrive": 1, "crash": -1, "leave": -1}.get(step.action, 0)
            self.most_at_once = max(self.most_at_once, alive)
        for named in (node for fault in scenario.faults for node in fault.nodes or ()):
            if named >= scenario.nodes + self.arrivals:
                last = scenario.nodes + self.arrivals - 1
                raise BadInput(f"A fault names node {named}, but the nodes are numbered 0 to {last}.")

    def __iter__(self) -> Iterator[Step]:
        return heapq.merge(self._steps, self._at_rate("query", self.churn.queries_per_s))

    def _at_rate(self, action: Literal["change_label", "query"], per_s: float) -> Iterator[Step]:
        """A Poisson process."""
        rng, at_s = Random(f"{self._seed} {action} times"), 0.0
        for number in count():
            if not per_s or (at_s := at_s + rng.expovariate(per_s)) >= self.duration_s:
                return
            yield Step(at_s, action, number)


def _fault_steps(scenario: Scenario) -> list[Step]:
    steps = [Step(fault.at_s, "fault", number) for number, fault in enumerate(scenario.faults)]
    for number, fault in enumerate(scenario.faults):
        if fault.for_s is not None:
            steps.append(Step(fault.at_s + fault.for_s, "end_fault", number))
    return steps


def uptime_s(churn: Churn, rng: Random, already_up: bool) -> float:
    """A whole uptime, or what is left of one that is under way.

    A node that is found running is more likely to be in a long session. Without allowing for that, the first
    nodes would leave at another rate than `mean_uptime_s` says.
    """
    mean_s, shape = churn.mean_uptime_s, churn.shape or 1.0
    if churn.model == "weibull":
        scale_s = mean_s / math.gamma(1 + 1 / shape)
        if already_up:
            return scale_s * math.pow(rng.gammavariate(1 + 1 / shape, 1), 1 / shape) * rng.random()
        return rng.weibullvariate(scale_s, shape)
    if churn.model == "pareto":
        # Shifted to start at 0 (Lomax). The cap keeps a shape near 1 from overflowing.
        return mean_s * (shape - 1) * math.expm1(min(rng.expovariate(shape - already_up), 100))
    return rng.expovariate(1 / mean_s)


def _departure(at_s: float, node: int, churn: Churn, rng: Random) -> Step:
    return Step(at_s, "crash" if rng.random() < churn.crash_share else "leave", node)


def _drawn(churn: Churn, nodes: int, rng: Random) -> Iterator[Step]:
    """Each departure is made up for by a new node a moment later."""
    vacancies: list[float] = []
    for node in count():
        if node < nodes:
            arrives_s = 0.0
        elif vacancies and (arrives_s := heapq.heappop(vacancies)) < churn.duration_s:
            yield Step(arrives_s, "arrive", node)
        else:
            return
        if (departs_s := arrives_s + uptime_s(churn, rng, already_up=node < nodes)) < churn.duration_s:
            yield _departure(departs_s, node, churn, rng)
            heapq.heappush(vacancies, departs_s + rng.uniform(0, min(LONGEST_VACANCY_S, churn.mean_uptime_s / 50)))


def _replayed(churn: Churn, nodes: int, rng: Random) -> Iterator[Step]:
    """Replays a random sample of the traced hosts, just large enough for `nodes` to be up at the start."""
    hosts = read_trace(Path(churn.trace or ""))
    rng.shuffle(hosts)
    start_s, speedup = churn.trace_start_s or 0.0, churn.trace_speedup
    under_way: list[tuple[float, float]] = []
    later: list[tuple[float, float]] = []
    for sessions in hosts:
        if len(under_way) == nodes:
            break
        for up_s, down_s in (((up - start_s) / speedup, (down - start_s) / speedup) for up, down in sessions):
            if down_s > 0 and up_s < churn.duration_s:
                (under_way if up_s <= 0 else later).append((up_s, down_s))
    if len(under_way) < nodes:
        raise BadInput(
            f"{churn.trace} has {len(under_way):,} hosts up at {start_s:g} s, and the scenario has {nodes:,} "
            "nodes. Choose another churn.trace_start_s, or fewer nodes."
        )
    traced_s = (max(down for sessions in hosts for _, down in sessions) - start_s) / speedup
    if traced_s < churn.duration_s:
        # The end of the measurement would look like everybody's departure.
        raise BadInput(
            f"{churn.trace} ends {traced_s:g} s into the churn, which lasts {churn.duration_s:g} s. "
            "Lower churn.duration_s, churn.trace_speedup or churn.trace_start_s."
        )
    for node, (up_s, down_s) in enumerate(under_way + sorted(later)):
        if up_s > 0:
            yield Step(up_s, "arrive", node)
        if down_s < churn.duration_s:
            yield _departure(down_s, node, churn, rng)
