"""Networks to measure, with no run folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emulator.errors import RunFailed
from emulator.network import Network
from emulator.phases import Phases
from emulator.plan import Plan
from emulator.runfolder import Recorder
from emulator.scenario_file import make_scenario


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
