"""Networks to measure, with no run folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emulator.config.scenario_file import make_scenario
from emulator.errors import RunFailed
from emulator.output.runfolder import Recorder
from emulator.run.network import Network
from emulator.run.phases import Phases
from emulator.run.plan import Plan


def plan_of(method: str, nodes: int, **keys: Any) -> Plan:
    return Plan(make_scenario({"methods": [method], "nodes": nodes}, keys))


@contextmanager
def phases_of(plan: Plan) -> Iterator[Phases]:
    """Fails if the network that is measured turns out to be wrong."""
    recorder = Recorder(plan.scenario)
    with Network(plan, plan.methods[0], recorder) as network:
        yield Phases(network)
    if recorder.info.problems:
        raise RunFailed(recorder.info.problems[0])
