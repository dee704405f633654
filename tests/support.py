"""Small networks for tests, on any engine."""

from collections import defaultdict
from contextlib import contextmanager

import msgspec

from emulator.config.scenario_file import make_scenario
from emulator.output.runfolder import Recorder
from emulator.run.network import Network
from emulator.run.phases import Phases
from emulator.run.plan import Plan
from emulator.run.steps import joining, querying, settling
from emulator.workloads.substring import request_for, text_query
from orchestrator import conduct


class Memory(Recorder):
    """Keeps the rows as a run folder would give them back."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.tables = defaultdict(list)
        self.files = defaultdict(bytes)

    def append(self, name, data):
        self.files[name] += data

    def write(self, table, row):
        self.tables[table].append(msgspec.json.decode(msgspec.json.encode(row)))

    def rows(self, table, **wanted):
        return [row for row in self.tables[table] if all(row.get(key) == value for key, value in wanted.items())]


def run(**keys):
    """A whole run, on `sim` unless the keys say otherwise."""
    scenario = make_scenario({"engine": "sim"} | keys)
    memory = Memory(scenario)
    conduct(Plan(scenario), memory)
    return memory


@contextmanager
def network_of(method, nodes, **keys):
    """A settled network. `nodes` is a count, or for each node its labels or a dict of `Profile` fields."""
    count = nodes if isinstance(nodes, int) else len(nodes)
    keys = {"engine": "sim", "methods": [method], "nodes": count, "queries": {"count": 0}} | keys
    plan = Plan(make_scenario(keys), spare_nodes=100)
    with Network(plan, plan.methods[0], Memory(plan.scenario)) as network:
        for node in range(count):
            given = {} if isinstance(nodes, int) else nodes[node]
            fields = given if isinstance(given, dict) else {"labels": tuple(given)}
            network.start(msgspec.structs.replace(network.profile(node), **fields))
        phases = Phases(network)
        joining.link_nodes(phases)
        querying.prepare_workload(phases)
        assert settling.settle(phases)
        yield network


def ask(network, request):
    """Run one request to its end. Returns the ledger's `Query`, with its result, judgement, messages and edges."""
    query = network.issue(request, checked=True, traced=True)
    network.wait(lambda: query.result)
    network.take_census()
    return query


def search(network, text, source=0, is_pattern=False, keep_case=True):
    return ask(network, request_for(text_query(text, is_pattern, keep_case), source))


def settle(network):
    return settling.settle(Phases(network))


def method_in(folder, code, name):
    """An entry of `methods` for the class `name` of this code, saved as a user's file."""
    (folder / "own.py").write_text(code)
    return f"{folder / 'own.py'}:{name}"
