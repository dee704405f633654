"""A scenario made ready to run. Everything that can be refused is refused here, before any node starts."""

from pathlib import Path
from random import Random
from typing import TYPE_CHECKING

from emulator.config.scenario import Scenario
from emulator.engines import machine
from emulator.engines.base import Engine
from emulator.engines.process.engine import ProcessEngine
from emulator.engines.sim import SimEngine
from emulator.errors import BadInput, failures_as
from emulator.inputs.matrix import read_latencies
from emulator.run.methods import Method, resolve_method
from emulator.run.schedule import Schedule
from emulator.workloads.base import Workload, workload_of
from emulator.workloads.population import Population
from emulator.workloads.substring import word_query
from node.transport.shaping import LinkModel
from topologies.common.protocol import Profile

if TYPE_CHECKING:
    from emulator.engines.cluster.placement import Placement


class Plan:
    """All that the methods of a run share: the nodes, the schedule and the engine to start."""

    def __init__(self, scenario: Scenario, spare_nodes: int = 0) -> None:
        """`spare_nodes` is how many may be started by hand, beyond those of the scenario."""
        self.scenario = scenario
        if scenario.cluster is not None and scenario.engine == "sim":
            raise BadInput(
                'One run on `sim` is one process, so it has no use for [cluster]. Use engine = "process", '
                "or a campaign, whose runs spread over the workers."
            )
        links, link_notes = _link_model(scenario)
        self.methods = [resolve_method(entry, scenario, links) for entry in scenario.methods]
        names = [method.name for method in self.methods]
        if twice := [name for name in names if names.count(name) > 1]:
            raise BadInput(f"`methods` has {twice[0]} twice.")
        self._placement = _placement(scenario, self.methods)
        # First by a guess, so that a run which is far too large is refused before its labels are drawn.
        self._make_room(scenario.nodes, scenario.labels.per_node / 2)
        self.schedule = schedule = Schedule(scenario)
        self.client_node = scenario.nodes + schedule.arrivals + spare_nodes
        self.most_nodes = self.client_node + 1
        self.population = Population(scenario)
        self._first_spare_label = (scenario.nodes + schedule.arrivals) * scenario.labels.per_node
        purpose = f"this run, with the {schedule.arrivals:,} nodes that arrive," if schedule.arrivals else "this run"
        self.population.labels(self._first_spare_label, schedule.label_changes, purpose)
        founders = [self.population.profile(node, scenario.alphabet) for node in range(scenario.nodes)]
        labels = machine.usual_labels(label for profile in founders for label in profile.labels)
        self._make_room(schedule.most_at_once, labels / scenario.nodes)
        self.notes = [self.population.how_read] if self.population.how_read else []
        self.notes += link_notes + schedule.notes
        if (churn := scenario.churn) and not churn.trace and (churn.trace_start_s or churn.trace_speedup != 1):
            self.notes.append("churn.trace_start_s and churn.trace_speedup do nothing without churn.trace.")
        if self._placement is not None:
            self.notes.append(self._placement.describe(scenario.nodes))
        self._check_workloads(founders)

    def spare_label(self, change: int) -> str:
        """The label that the schedule's label change of this number may add."""
        return self.population.labels(self._first_spare_label + change, 1)[0]

    def rng(self, purpose: str) -> Random:
        return Random(f"{self.scenario.seed} {purpose}")

    def start_engine(self, method: Method) -> Engine:
        if self.scenario.engine == "sim":
            return SimEngine(method.spec)
        connections = self.scenario.network.connections
        if self._placement is None:
            return ProcessEngine(method.spec, self.most_nodes, connections)
        from emulator.engines.cluster.engine import ClusterEngine

        return ClusterEngine(method.spec, self._placement, self.most_nodes, connections)

    def _check_workloads(self, founders: list[Profile]) -> None:
        words = [burst.word for burst in self.scenario.bursts] + [word for _, word in self.schedule.logged]
        for workload, method in {workload_of(method.protocol): method for method in self.methods}.items():
            if words and workload.for_word is Workload.for_word:
                raise BadInput(f"[[bursts]] and queries.log give words to search for, and {method.name} takes none.")
            with failures_as(BadInput, f"Checking the workload of {method.name}"):
                self.notes += workload.check(self.scenario, founders)
        for word in set(words):
            word_query(word, self.scenario.labels.keep_case)

    def _make_room(self, nodes: int, labels_per_node: float) -> None:
        scenario = self.scenario
        if self._placement is None:
            machine.make_room(scenario.engine, nodes, labels_per_node, scenario.network.connections)
        else:
            self._placement.make_room(nodes)


def _placement(scenario: Scenario, methods: list[Method]) -> "Placement | None":
    """Made once, so that a node runs on the same worker with every method."""
    if scenario.cluster is None:
        return None
    from emulator.engines.cluster.placement import Placement

    return Placement(scenario, scenario.cluster, [method.spec.source for method in methods])


def _link_model(scenario: Scenario) -> tuple[LinkModel, list[str]]:
    """With notes on how the matrix was read."""
    network, matrix, notes = scenario.network, None, []
    if network.matrix is None and any(fault.target == "nearby" for fault in scenario.faults):
        raise BadInput('A fault with target = "nearby" needs network.matrix, which says what is near.')
    if network.matrix is not None:
        read = read_latencies(Path(network.matrix), network.matrix_unit)
        measured, notes = read.round_trips_ms, read.notes
        # Neighbouring rows of a matrix are often neighbouring hosts, so the sites are shuffled.
        sites = Random(f"{scenario.seed} sites").sample(range(len(measured)), len(measured))
        matrix = [[measured[one][other] for other in sites] for one in sites]
    model = LinkModel(
        latency_s=network.latency_ms / 1000,
        jitter_s=network.jitter_ms / 1000,
        loss=network.loss,
        duplicates=network.duplicates,
        round_trips_ms=matrix,
        bits_per_s=network.bandwidth_kbps and 1000 * network.bandwidth_kbps,
        service_s=network.service_ms / 1000,
        queue=network.queue,
    )
    return model, notes
