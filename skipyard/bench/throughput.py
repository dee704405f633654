"""Messages a second through real nodes, and through a bare relay on the same graph."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from time import monotonic
from typing import Any

from emulator.engines.process import ProcessEngine
from emulator.errors import RunFailed
from emulator.network import SILENCE_S, Network
from emulator.phases import Phases
from emulator.plan import Plan
from emulator.runfolder import Recorder
from emulator.scenario_file import make_scenario
from node import control
from orchestrator import build
from topologies.skipgraph.ideal import IdealSkipGraph

IN_FLIGHT = 64
RELAY_WARM_UP_S = 0.3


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


def query_messages_per_s(method: str, nodes: int, queries_per_length: int) -> float:
    """The same queries run twice. The first pass opens the connections, and the second is timed."""
    keys = {"queries.count": queries_per_length, "queries.concurrency": IN_FLIGHT}
    with phases_of(plan_of(method, nodes, **keys)) as phases:
        build(phases)
        totals = phases.network.ledger.totals
        with phases.phase("steady"):
            phases.run_queries()
            sent_before = totals.sent
            duration_s = phases.run_queries()
        return (totals.sent - sent_before) / duration_s


def relay_messages_per_s(method: str, nodes: int, duration_s: float) -> float:
    plan = plan_of(method, nodes)
    spec, profiles = plan.methods[0].spec, [plan.population.profile(node, 2) for node in range(nodes)]
    graph = plan.methods[0].protocol.ideal(profiles, spec.settings)
    assert isinstance(graph, IdealSkipGraph)
    with closing(ProcessEngine(spec, nodes, nodes, is_relay=True)) as engine:
        for profile in profiles:
            engine.start(profile)
        _collect(engine, nodes)
        for node in range(nodes):
            engine.send(node, control.Preload([card.node for card in graph.neighbours(node)]))
        _collect(engine, nodes)
        tokens = min(IN_FLIGHT, nodes)
        for node in range(tokens, nodes):
            engine.send(node, control.Ask(0, None))
        engine.poll(engine.now + RELAY_WARM_UP_S)
        deadline = monotonic() + duration_s
        for node in range(tokens):
            engine.send(node, control.Ask(0, deadline))
        return sum(report.number for report in _collect(engine, tokens)) / duration_s


def _collect(engine: ProcessEngine, count: int) -> list[Any]:
    def reports() -> Iterator[control.Report]:
        while batch := engine.poll(engine.now + SILENCE_S):
            yield from batch
        raise RunFailed(f"The relay was silent for {SILENCE_S:g} s.")

    collected = list(islice(reports(), count))
    for report in collected:
        if isinstance(report, control.Exited):
            raise RunFailed(f"Relay process {report.node} {report.cause}")
    return collected
