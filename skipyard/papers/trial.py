"""A preloaded network for one experiment, on either engine. A wrong link, answer or count raises `RunFailed`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from emulator.config.scenario import Scenario
from emulator.errors import RunFailed
from emulator.measure.queries import Query
from emulator.output.records import NodeRow
from emulator.output.runfolder import Recorder
from emulator.run.network import Network
from emulator.run.phases import Phases
from emulator.run.plan import Plan
from emulator.run.steps import joining, querying, settling
from emulator.workloads.base import Judgement, Request
from topologies.common.protocol import Profile


class Trial:
    """A network that is ready to be asked, and whose every answer is checked."""

    def __init__(self, phases: Phases) -> None:
        self._phases = phases
        self.network = phases.network

    def run(self, requests: Iterable[Request], *, checked: bool = True, traced: bool = False) -> list[Query]:
        """The queries in the order of `requests`, each with its `result`, `judgement` and `messages`.

        `traced` fills in their `edges` too. Without `checked`, wrong answers and lost messages are let through.
        """
        network, queries = self.network, []
        concurrency = network.plan.scenario.queries.concurrency
        with querying.counting(self._phases, must_balance=checked) as problems:
            for request in requests:
                queries.append(network.issue(request, checked=checked, traced=traced))
                network.wait(lambda: len(network.open_queries) < concurrency)
            network.wait(lambda: not network.open_queries)
        if wrong := next((query for query in queries if checked and not judged(query).exact), None):
            raise RunFailed(
                f"{network.method.name} gave a wrong answer for {wrong.request.text!r} "
                f"from node {wrong.request.source}, with seed {network.plan.scenario.seed}."
            )
        if problems:
            raise RunFailed(problems[0])
        return queries

    def run_workload(self, purpose: str = "steady queries") -> list[Query]:
        """What the scenario's workload draws for a quiet phase."""
        batches = self.network.workload.quiet_batches(self.network.plan.rng(purpose))
        return [query for batch in batches for query in self.run(batch)]

    def node_rows(self) -> list[NodeRow]:
        """What each node holds, and its counters since the last call."""
        self.network.take_census(load=True)
        self.network.ledger.end_phase()
        return sorted(self.network.ledger.last_rows.values(), key=lambda row: row.node)


@contextmanager
def trial(scenario: Scenario, profiles: Sequence[Profile] | None = None, spare_nodes: int = 0) -> Iterator[Trial]:
    """A network of the scenario's first method, with its workload prepared and every link and entry checked.

    `profiles`, numbered from 0 and as many as `scenario.nodes`, stand in for those that the seed gives.
    """
    plan = Plan(scenario, spare_nodes)
    with Network(plan, plan.methods[0], Recorder(scenario)) as network:
        for profile in profiles or map(network.profile, range(scenario.nodes)):
            network.start(profile)
        network.wait(lambda: not network.starting)
        phases = Phases(network)
        joining.link_nodes(phases)
        querying.prepare_workload(phases)
        census = network.take_census(links=True)
        if network.ledger.totals.wrong_answers or not (census.is_right or settling.settle(phases)):
            raise RunFailed(f"The network of {network.method.name} is not the ideal one, with seed {scenario.seed}.")
        network.ledger.end_phase()
        yield Trial(phases)


def judged(query: Query) -> Judgement:
    """For a query that has ended."""
    assert query.judgement is not None
    return query.judgement
