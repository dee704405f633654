"""Networks to measure, with no run folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emulator.config.scenario import Upkeep
from emulator.config.scenario_file import make_scenario
from emulator.errors import RunFailed
from emulator.output.runfolder import Recorder
from emulator.run.network import Network
from emulator.run.phases import Phases
from emulator.run.plan import Plan

Row = tuple[str, str, str]
"""What was measured, its value, and what that is set against."""

LARGE: dict[str, Any] = {
    "nodes": 1000,
    "methods": ["ssa"],
    "seed": 91,
    "bootstrap": "preload",
    "queries": {"timeout_s": 30},
    "churn": {"duration_s": 20, "mean_uptime_s": 120, "queries_per_s": 50},
    "network": {"latency_ms": 20, "jitter_ms": 5},
}
"""The large scenario: far more than two cores can run in real time."""
MAX_NODES_AT_USUAL_UPKEEP = 500


def plan_of(method: str, nodes: int, **keys: Any) -> Plan:
    """At a dilation of 1. So that upkeep alone does not then fill the cores, its periods grow in a large network."""
    usual, stretch = Upkeep(), 1 if keys.get("engine") == "sim" else max(1, nodes / MAX_NODES_AT_USUAL_UPKEEP)
    upkeep = {key: stretch * getattr(usual, key) for key in ("probe_period_s", "refresh_period_s", "settle_timeout_s")}
    return Plan(make_scenario({"methods": [method], "nodes": nodes, "clock": {"dilation": 1}, "upkeep": upkeep}, keys))


@contextmanager
def phases_of(plan: Plan) -> Iterator[Phases]:
    """Fails if the network that is measured turns out to be wrong."""
    recorder = Recorder(plan.scenario)
    with Network(plan, plan.methods[0], recorder) as network:
        yield Phases(network)
    if recorder.info.problems:
        raise RunFailed(recorder.info.problems[0])
