"""A scenario made ready to run. Everything that can be refused is refused here, before any node starts."""

from collections import Counter
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING

from emulator.config.scenario import Scenario
from emulator.engines import machine
from emulator.engines.base import Engine
from emulator.engines.process.engine import ProcessEngine
from emulator.engines.sim import SimEngine
from emulator.errors import BadInput, failures_as
from emulator.inputs.matrix import draw_sites
from emulator.run.methods import Method, check_params, resolve_method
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
        self.schedule = schedule = Schedule(scenario)
        self.client_node = scenario.nodes + schedule.arrivals + spare_nodes
        self.most_nodes = self.client_node + 1
        self.notes: list[str] = []
        self.draws = dict(schedule.draws)
        """What the run takes from each input file, by the file's key."""
        self.methods = self._resolve_methods()
        self._placement = _placement(scenario, self.methods)
        # First by a guess, so that a run which is far too large is refused before its labels are drawn.
        self._make_room(scenario.nodes, scenario.labels.per_node / 2)
        self.population = self._draw_population()
        founders = [self.population.profile(node, scenario.alphabet) for node in range(scenario.nodes)]
        labels = machine.usual_labels(label for profile in founders for label in profile.labels)
        self._make_room(schedule.most_at_once, labels / scenario.nodes)
        self.notes += schedule.notes
        if self._placement is not None:
            self.notes.append(self._placement.describe(scenario.nodes))
        self.burst_words = self._burst_words(founders)
        self._check_workloads(founders)

    def rng(self, purpose: str) -> Random:
        return Random(f"{self.scenario.seed} {purpose}")

    def start_engine(self, method: Method) -> Engine:
        if self.scenario.engine == "sim":
            return SimEngine(method.spec)
        connections, dilation = self.scenario.network.connections, self.scenario.clock.dilation
        if self._placement is None:
            return ProcessEngine(method.spec, self.most_nodes, connections, dilation)
        from emulator.engines.cluster.engine import ClusterEngine

        return ClusterEngine(method.spec, self._placement, self.most_nodes, connections, dilation)

    def _resolve_methods(self) -> list[Method]:
        scenario, links = self.scenario, self._link_model()
        methods = [resolve_method(entry, scenario, links) for entry in scenario.methods]
        names = [method.name for method in methods]
        if twice := [name for name in names if names.count(name) > 1]:
            raise BadInput(f"`methods` has {twice[0]} twice.")
        check_params(scenario.params, methods)
        return methods

    def _link_model(self) -> LinkModel:
        scenario, network, matrix = self.scenario, self.scenario.network, None
        if network.matrix is not None:
            sites = draw_sites(Path(network.matrix), network.matrix_unit, scenario.seed, self.most_nodes)
            self.draws["network.matrix"], matrix = sites, sites.taken.round_trips_ms
            self.notes += sites.taken.notes
        elif any(fault.target == "nearby" for fault in scenario.faults):
            raise BadInput('A fault with target = "nearby" needs network.matrix, which says what is near.')
        return LinkModel(
            latency_s=network.latency_ms / 1000,
            jitter_s=network.jitter_ms / 1000,
            loss=network.loss,
            duplicates=network.duplicates,
            round_trips_ms=matrix,
            bits_per_s=network.bandwidth_kbps and 1000 * network.bandwidth_kbps,
            service_s=network.service_ms / 1000,
            queue=network.queue,
        )

    def _draw_population(self) -> Population:
        scenario, schedule, population = self.scenario, self.schedule, Population(self.scenario)
        # A peer that comes back brings its labels along.
        numbers = range(scenario.nodes + schedule.arrivals)
        with_own_labels = 1 + next(node for node in reversed(numbers) if node not in schedule.returning)
        arrivals = with_own_labels - scenario.nodes
        purpose = f"this run, with the {arrivals:,} nodes that arrive," if arrivals else "this run"
        population.reserve(with_own_labels, schedule.label_changes, purpose)
        if population.draw is not None:
            self.draws["labels.file"] = population.draw
        self.notes[:0] = filter(None, [population.how_read])
        return population

    def _burst_words(self, founders: list[Profile]) -> list[str]:
        """A burst that names no word is on the label that most founders hold."""
        if not self.scenario.bursts:
            return []
        holders, words = Counter(label for profile in founders for label in profile.labels), []
        for burst in self.scenario.bursts:
            words.append(word := burst.word or holders.most_common(1)[0][0])
            query = word_query(word, self.scenario.labels.keep_case)
            matching = sum(query.matches(profile.labels) for profile in founders)
            self.notes.append(
                f"The burst at {burst.at_s:g} s asks for {word!r}, which {matching:,} of the nodes match."
            )
        return words

    def _check_workloads(self, founders: list[Profile]) -> None:
        words = self.burst_words + [word for _, word in self.schedule.logged]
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
