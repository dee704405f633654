"""Messages a second through real nodes, and through a bare relay on the same graph.

A shared machine's speed drifts within seconds. So both networks stay up, and take short turns.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import cycle, islice
from time import monotonic
from typing import Any, NamedTuple

from emulator.config.scenario import Network as Links
from emulator.engines.machine import make_room
from emulator.engines.process.engine import ProcessEngine
from emulator.errors import RunFailed
from emulator.run.network import Network
from emulator.run.phases import Phases
from emulator.run.steps import querying
from emulator.run.watchdog import SILENCE_S
from node import control
from node.transport.sockets import Sockets
from node.transport.wire import encode
from orchestrator import build
from skipyard.bench.networks import phases_of, plan_of

IN_FLIGHT = 64
RELAY_TURN_S = 1.5
STOPPING_S = 0.3
RESUMING_S = 1.0
"""For the nodes to do the upkeep that fell due while they were stopped."""


class Round(NamedTuple):
    """One turn of the real nodes, in messages a second."""

    nodes: float
    relay: float
    """The mean of its turns before and after."""


def measure_throughput(method: str, nodes: int, queries_per_length: int, rounds: int) -> list[Round]:
    """Every turn has the same queries. The first opens the connections, and is not timed."""
    keys = {"queries.count": max(queries_per_length, 2 * IN_FLIGHT), "queries.concurrency": IN_FLIGHT}
    plan = plan_of(method, nodes, **keys)
    make_room("process", 2 * nodes, 1, Links().connections)
    with phases_of(plan) as phases:
        build(phases)
        with _relay_like(phases.network) as relay, phases.phase("steady"):
            _nodes_turn(phases)
            relay.turn()
            measured, before = [], relay.turn()
            for _ in range(rounds):
                rate, after = _nodes_turn(phases), relay.turn()
                measured.append(Round(rate, (before + after) / 2))
                before = after
        return measured


def _nodes_turn(phases: Phases) -> float:
    network = phases.network
    sent_before, began_s = network.ledger.totals.sent, monotonic()
    querying.issue_queries(phases)
    duration_s = monotonic() - began_s
    network.take_census()
    return (network.ledger.totals.sent - sent_before) / duration_s


class _Relay:
    """The relay's network, beside the real one that is its rival."""

    def __init__(self, engine: ProcessEngine, starter: Sockets, rival: Network) -> None:
        self._engine = engine
        self._dealers = [starter.open(node) for node in islice(rival.members, IN_FLIGHT)]
        self._rival = rival

    def turn(self) -> float:
        """The real nodes are stopped meanwhile, or their upkeep would slow the relay."""
        with _stopped(self._rival):
            token = encode((monotonic() + RELAY_TURN_S, 0))
            for dealer in islice(cycle(self._dealers), IN_FLIGHT):
                dealer.send(token)
            return float(sum(report.number for report in _collect(self._engine, IN_FLIGHT))) / RELAY_TURN_S


@contextmanager
def _relay_like(network: Network) -> Iterator[_Relay]:
    graph, nodes = network.censuses.ideal(), len(network.members)
    with closing(ProcessEngine(network.method.spec, nodes, nodes, dilation=1, is_relay=True)) as engine:
        for member in network.members.values():
            engine.start(member.profile)
        _collect(engine, nodes)
        for node in range(nodes):
            peers = {graph.peer_at(link) for row in graph.links(node) for link in row}
            engine.send(node, control.Preload([peer for peer in range(nodes) if peer in peers and peer != node]))
        _collect(engine, nodes)
        with closing(Sockets(nodes, engine.wiring)) as starter:
            yield _Relay(engine, starter, network)


@contextmanager
def _stopped(network: Network) -> Iterator[None]:
    for node in network.members:
        network.engine.pause(node)
    network.sleep(STOPPING_S)
    try:
        yield
    finally:
        for node in network.members:
            network.engine.resume(node)
    network.sleep(RESUMING_S)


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
