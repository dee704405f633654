"""What happens when in the churn phase. It follows from the seed alone, so every method meets the same."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import chain, count
from pathlib import Path
from random import Random
from typing import Any, Literal

from msgspec import Struct

from emulator.config.scenario import Churn, Scenario
from emulator.errors import BadInput
from emulator.inputs.draws import Draw, draw
from emulator.inputs.query_log import QueryLog, read_query_log
from emulator.run.replay import draw_replay

QUIET_TAIL_S = 10.0
"""Without `[churn]`, the phase goes on for this long after the last fault or burst."""
LOG_TAIL_S = 1.0
LONGEST_UNASKED_LOG_S = 3600.0
LONGEST_VACANCY_S = 1.0
MAX_STEPS = 2_000_000


class Step(Struct, frozen=True, order=True):
    """One thing that happens in the churn phase."""

    at_s: float
    action: Literal["arrive", "crash", "leave", "change_label", "fault", "end_fault", "query", "burst", "logged"]
    subject: int
    """The node, or the number of the label change, fault, query, burst or line of the query log."""


class Schedule:
    """Every step of the churn phase, in order. Iterate over it."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self._bursts = scenario.bursts
        self.churn = churn = scenario.churn or Churn(model="none")
        self.notes: list[str] = []
        self.draws: dict[str, Draw[Any]] = {}
        self.returning: dict[int, int] = {}
        """For each node that is a peer come back, the number that it last had."""
        self.logged: list[tuple[float, str]] = []
        if scenario.queries.log is not None:
            log = self.draws["queries.log"] = _draw_log(Path(scenario.queries.log), scenario.churn)
            self.logged, self.notes = log.taken.queries, [log.taken.how]
        if not churn.trace and (churn.trace_start_s or churn.trace_speedup != 1):
            self.notes.append("churn.trace_start_s and churn.trace_speedup do nothing without churn.trace.")
        self.duration_s = self._duration_s(scenario)
        turnover = 0 if churn.model in ("none", "trace") else 2 * scenario.nodes / churn.mean_uptime_s
        if (turnover + churn.label_changes_per_s) * self.duration_s > MAX_STEPS:
            raise BadInput(f"This churn has over {MAX_STEPS:,} events. Lower churn.duration_s or its rates.")
        self._steps = sorted(
            chain(
                _fault_steps(scenario),
                self._comings_and_goings(scenario),
                self._at_rate("change_label", churn.label_changes_per_s),
            )
        )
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
        logged = (Step(at_s, "logged", line) for line, (at_s, _) in enumerate(self.logged))
        queries = logged if self.logged else self._at_rate("query", self.churn.queries_per_s)
        return heapq.merge(self._steps, queries, *map(self._burst, range(len(self._bursts))))

    def _duration_s(self, scenario: Scenario) -> float:
        ends_s = {
            "fault": max((step.at_s for step in _fault_steps(scenario)), default=None),
            "burst": max((burst.at_s + burst.for_s for burst in scenario.bursts), default=None),
        }
        if scenario.churn is None:
            durations_s = [end_s + QUIET_TAIL_S for end_s in ends_s.values() if end_s is not None]
            durations_s += [at_s + LOG_TAIL_S for at_s, _ in self.logged[-1:]]
            if self.logged and self.logged[-1][0] > LONGEST_UNASKED_LOG_S:
                raise BadInput(
                    f"{scenario.queries.log} spans {self.logged[-1][0]:,.0f} s. Say how much of it to replay with "
                    'churn.duration_s, and set churn.model = "none" if no node is to come or go.'
                )
            return max(durations_s, default=0.0)
        duration_s = scenario.churn.duration_s
        for what, end_s in ends_s.items():
            if end_s is not None and end_s > duration_s:
                raise BadInput(f"A {what} lasts until {end_s:g} s, but churn.duration_s is {duration_s:g}.")
        return duration_s

    def _comings_and_goings(self, scenario: Scenario) -> Iterable[Step]:
        churn, rng = self.churn, Random(f"{self._seed} churn")
        if churn.model == "none":
            return ()
        if churn.mean_downtime_s is not None:
            share = churn.mean_uptime_s / (churn.mean_uptime_s + churn.mean_downtime_s)
            self.notes.append(f"Peers come back and no new ones arrive, so in the long run {share:.0%} of them are up.")
        return self._replayed(scenario, rng) if churn.model == "trace" else self._drawn(scenario.nodes, rng)

    def _drawn(self, nodes: int, rng: Random) -> Iterator[Step]:
        """Each departure is made up for: by a new node a moment later, or by the same peer after its downtime."""
        churn, vacancies = self.churn, list[tuple[float, int]]()
        for node in count():
            if node < nodes:
                arrives_s = 0.0
            elif vacancies and vacancies[0][0] < churn.duration_s:
                arrives_s, departed = heapq.heappop(vacancies)
                if churn.mean_downtime_s is not None:
                    self.returning[node] = departed
                yield Step(arrives_s, "arrive", node)
            else:
                return
            if (departs_s := arrives_s + uptime_s(churn, rng, already_up=node < nodes)) < churn.duration_s:
                yield _departure(departs_s, node, churn, rng)
                heapq.heappush(vacancies, (departs_s + _vacancy_s(churn, rng), node))

    def _replayed(self, scenario: Scenario, rng: Random) -> Iterator[Step]:
        drawn = self.draws["churn.trace"] = draw_replay(scenario, self.churn, rng)
        replayed, last_numbers = drawn.taken, dict[int, int]()
        self.notes.append(replayed.note)
        for node, (host, up_s, down_s) in enumerate(replayed.sessions):
            if host in last_numbers:
                self.returning[node] = last_numbers[host]
            last_numbers[host] = node
            if up_s > 0:
                yield Step(up_s, "arrive", node)
            if down_s < self.churn.duration_s:
                yield _departure(down_s, node, self.churn, rng)

    def _at_rate(self, action: Literal["change_label", "query"], per_s: float) -> Iterator[Step]:
        times_s = _poisson(Random(f"{self._seed} {action} times"), per_s, 0, self.duration_s)
        return (Step(at_s, action, number) for number, at_s in enumerate(times_s))

    def _burst(self, number: int) -> Iterator[Step]:
        burst, rng = self._bursts[number], Random(f"{self._seed} burst {number} times")
        times_s = _poisson(rng, burst.queries_per_s, burst.at_s, burst.at_s + burst.for_s)
        return (Step(at_s, "burst", number) for at_s in times_s)


def _draw_log(path: Path, churn: Churn | None) -> Draw[QueryLog]:
    """As much of the query log as the churn phase has time for."""

    def take() -> QueryLog:
        log = read_query_log(path)
        queries = [query for query in log.queries if churn is None or query[0] < churn.duration_s]
        if late := len(log.queries) - len(queries):
            return QueryLog(queries, f"{log.how} Left out, as they come after churn.duration_s: {late:,}.")
        return log

    return draw(path, {"churn.duration_s": churn and churn.duration_s}, QueryLog, take)


def _poisson(rng: Random, per_s: float, at_s: float, until_s: float) -> Iterator[float]:
    while per_s and (at_s := at_s + rng.expovariate(per_s)) < until_s:
        yield at_s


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


def _vacancy_s(churn: Churn, rng: Random) -> float:
    if churn.mean_downtime_s is not None:
        return rng.expovariate(1 / churn.mean_downtime_s)
    return rng.uniform(0, min(LONGEST_VACANCY_S, churn.mean_uptime_s / 50))
