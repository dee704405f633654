"""A network that is driven by hand, from Python or the shell.

A call checks all that it is given before it changes anything, so one that is refused has done nothing.
"""

import math
import re
import weakref
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from emulator.config.scenario import Queries, Scenario
from emulator.engines import machine
from emulator.errors import BadInput
from emulator.inputs.formats.cells import without_hash
from emulator.inputs.labels import MAX_LABEL_LENGTH
from emulator.measure import verdict
from emulator.measure.queries import Query
from emulator.measure.routes import messages_of
from emulator.progress import Progress, no_progress
from emulator.run.phases import Phases
from emulator.run.plan import Plan
from emulator.run.steps import joining, settling
from emulator.workloads.base import Request
from emulator.workloads.lookups import LookupWorkload
from emulator.workloads.members import Member
from emulator.workloads.substring import request_for, text_query
from skipyard.live.answers import Answer, Link, Trace, answer_to, links_of, route_of
from skipyard.live.arguments import (
    as_text,
    flattened,
    member_named,
    paused_member,
    present,
    running_member,
)
from skipyard.live.keeper import Keeper, KeptNetwork, Setback
from topologies.common.text.folding import normalise
from topologies.overlays.routing import Overlay
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.services.service import link_keeper

MAX_JOINS = 1000
EXIT_TIMEOUT_S = 10.0

Nodes = int | Iterable[int]


class LiveNetwork:
    """Made by `skipyard.live`. Close it, or use it in a `with` block."""

    def __init__(self, scenario: Scenario, progress: Progress = no_progress) -> None:
        plan = _plan_for(scenario)
        self.method = plan.methods[0].name
        self.notes = plan.notes
        self.looks_up_keys = plan.methods[0].protocol.workload == "lookup"
        self._overlay = link_keeper(plan.methods[0].protocol)
        self.is_skip_graph = issubclass(self._overlay, SkipGraphNode)
        self._scenario = plan.scenario
        self._sources = plan.rng("live sources")
        self._cuts: list[frozenset[int]] = []
        self._keeper = Keeper(plan)
        self._close = weakref.finalize(self, self._keeper.close)
        self._call = self._keeper.call
        try:
            self._call(lambda network: _build(network, progress))
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<LiveNetwork of {self.method} on {self._scenario.engine}{', closed' if self.closed else ''}>"

    def close(self) -> None:
        """End every node."""
        self._close()

    @property
    def closed(self) -> bool:
        return self._keeper.has_ended

    # Looking

    @property
    def now(self) -> float:
        """Seconds since the start: real ones, or virtual ones on `sim`."""
        return self._call(lambda network: network.now)

    @property
    def nodes(self) -> dict[int, tuple[str, ...]]:
        """The labels of each node that has not gone."""
        return self._call(lambda network: {member.node: member.profile.labels for member in present(network)})

    @property
    def paused(self) -> list[int]:
        return self._call(lambda network: [member.node for member in present(network) if member.pauses])

    def table(self, node: int) -> list[Link]:
        """The links that a running node has now, right or wrong."""

        def work(network: KeptNetwork) -> list[Link]:
            member, protocol = running_member(network, node), self._overlay
            if not issubclass(protocol, SkipGraphNode):
                raise BadInput(f"{self.method} is not built on the Skip Graph, so it has no such table. Use `links`.")
            return list(links_of(protocol.descriptor_of(member.profile), network.inspect(member.node)))

        return self._call(work)

    def links(self, node: int) -> dict[str, list[int]]:
        """The nodes that a running node links to now, on any overlay, by the names of its rows."""

        def work(network: KeptNetwork) -> dict[str, list[int]]:
            rows = network.inspect(running_member(network, node).node)
            if issubclass(self._overlay, Overlay):
                return dict(self._overlay.named_links(rows))
            peer_at = network.censuses.ideal().peer_at
            return {
                f"row {place}": [peer for peer in map(peer_at, row) if peer is not None]
                for place, row in enumerate(rows)
            }

        return self._call(work)

    @property
    def log(self) -> list[str]:
        """What the nodes of a method of your own have printed or logged, each line with its time and node."""
        return self._call(lambda network: network.logged.decode().splitlines())

    def counters(self, node: int) -> dict[str, Any]:
        """A running node's row as in nodes.jsonl, with messages and CPU time counted from its start."""

        def work(network: KeptNetwork) -> dict[str, Any]:
            member = running_member(network, node)
            network.inspect(member.node)
            row = msgspec.structs.asdict(network.ledger.nodes.current[member.node]) | {"labels": member.profile.labels}
            return {name: value for name, value in row.items() if name not in ("method", "phase", "alive")}

        return self._call(work)

    # Asking

    def search(self, word: str, source: int | None = None) -> Answer:
        """Find the nodes that have `word` inside a label, from `source` or from a node drawn by the seed."""
        return self._search(word, source, is_pattern=False)[0]

    def pattern(self, pattern: str, source: int | None = None) -> Answer:
        """Find the nodes with a label in which this regular expression is found."""
        return self._search(pattern, source, is_pattern=True)[0]

    def lookup(self, key: str, source: int | None = None) -> Answer:
        """Find the owner of a key. 16 hexadecimal digits are the key itself, and any other text is hashed."""
        return self._look_up(key, source)[0]

    def trace(self, word: str, source: int | None = None, *, is_pattern: bool = False) -> Trace:
        """Search, or look up a key, and also give every message that it took."""
        if self.looks_up_keys and not is_pattern:
            answer, query = self._look_up(word, source, traced=True)
        else:
            answer, query = self._search(word, source, is_pattern, traced=True)
        return Trace(**vars(answer), route=route_of(query), transmissions=messages_of(query, self.method))

    # Changing

    def add_label(self, node: int, label: str) -> None:
        label = self._label(label)

        def work(network: KeptNetwork) -> None:
            member = running_member(network, node)
            if label in member.profile.labels:
                raise BadInput(f"Node {node} already has the label {label!r}.")
            network.add_label(member.node, label)

        self._call(work)

    def remove_label(self, node: int, label: str) -> None:
        label = self._label(label)

        def work(network: KeptNetwork) -> None:
            member = running_member(network, node)
            if label not in member.profile.labels:
                held = ", ".join(map(repr, member.profile.labels)) or "none"
                raise BadInput(f"Node {node} has no label {label!r}. It has {held}.")
            network.remove_label(member.node, label)

        self._call(work)

    def join(self, *labels: str) -> int:
        """Start a node with these labels, or with the seed's. Returns its number once it has joined."""
        given, scenario = tuple(map(self._label, labels)), self._scenario
        if len(set(given)) < len(given):
            raise BadInput(f"A node cannot have a label twice: {', '.join(map(repr, given))}.")

        def work(network: KeptNetwork) -> int:
            node, timeout_s = len(network.members), scenario.upkeep.settle_timeout_s
            if node >= network.plan.client_node:
                raise BadInput(f"At most {MAX_JOINS:,} nodes can be joined by hand. Start with more `nodes`.")
            if scenario.engine != "sim" and scenario.cluster is None:
                machine.make_room(scenario.engine, 1, len(given), scenario.network.connections)
            network.start(network.profile(node, given or None))
            network.join(node)
            if not network.wait(lambda: network.members[node].has_joined, timeout_s):
                raise Setback(f"Node {node} has not joined in {timeout_s:g} s, and is still trying.")
            return node

        return self._call(work)

    def leave(self, *nodes: Nodes) -> None:
        """Have these nodes say goodbye and go."""
        self._end(nodes, running_member, KeptNetwork.leave)

    def kill(self, *nodes: Nodes) -> None:
        """End these nodes without warning. The others have to find out for themselves."""
        self._end(nodes, member_named, KeptNetwork.kill)

    def pause(self, *nodes: Nodes) -> None:
        self._for_each(nodes, running_member, KeptNetwork.pause)

    def resume(self, *nodes: Nodes) -> None:
        self._for_each(nodes, paused_member, KeptNetwork.resume)

    def partition(self, *nodes: Nodes) -> None:
        """Cut these nodes off from all others, those that join later included, until `heal`."""
        named = flattened(nodes)

        def work(network: KeptNetwork) -> None:
            group = frozenset(member_named(network, node).node for node in named)
            if len(group) == len(present(network)):
                raise BadInput("That is every node. A partition needs some on the other side.")
            network.partition(group)
            self._cuts.append(group)
            network.take_census()  # Whoever answers has made the cut.

        self._call(work)

    def heal(self) -> None:
        """Undo every partition."""

        def work(network: KeptNetwork) -> None:
            if not self._cuts:
                raise BadInput("There is no partition to heal.")
            while self._cuts:
                network.heal(self._cuts.pop())
            network.take_census()

        self._call(work)

    # Waiting

    def settle(self) -> None:
        """Wait until every link and stored entry is the one that the running nodes call for."""

        def work(network: KeptNetwork) -> None:
            running = {member.node for member in network.members.running()}
            if any(running & group and running - group for group in self._cuts):
                raise BadInput("A partitioned network cannot settle. Heal it first, or wait for a set time.")
            _settle(network, Phases(network))

        self._call(work)

    def wait(self, seconds: float) -> None:
        """Let time pass, real or virtual."""
        if not isinstance(seconds, Real) or not 0 <= seconds < math.inf:
            raise BadInput(f"The time to wait must be a number of seconds, 0 or more, not {seconds!r}.")
        self._call(lambda network: network.sleep(float(seconds)))

    def _search(self, text: str, source: int | None, is_pattern: bool, traced: bool = False) -> tuple[Answer, Query]:
        if self.looks_up_keys:
            raise BadInput(f"{self.method} has no index of labels. Use `lookup`, or start pier3+{self.method}.")
        text = as_text(text) if is_pattern else without_hash(as_text(text))
        wanted = text_query(text, is_pattern, self._scenario.labels.keep_case)
        return self._ask(lambda _, issuer: request_for(wanted, issuer), source, traced)

    def _look_up(self, key: str, source: int | None, traced: bool = False) -> tuple[Answer, Query]:
        def request(network: KeptNetwork, issuer: int) -> Request:
            if not isinstance(network.workload, LookupWorkload):
                raise BadInput(f"{self.method} searches labels. For lookups, start an overlay such as chord.")
            return network.workload.request(issuer, network.workload.point_of(as_text(key)))

        return self._ask(request, source, traced)

    def _ask(
        self, request: Callable[[KeptNetwork, int], Request], source: int | None, traced: bool
    ) -> tuple[Answer, Query]:
        def work(network: KeptNetwork) -> tuple[Answer, Query]:
            issuer = self._draw_source(network) if source is None else running_member(network, source)
            if not issuer.has_joined:
                raise BadInput(f"Node {source} has not joined yet.")
            query = network.issue(request(network, issuer.node), checked=True, traced=traced)
            network.wait(lambda: query.result)
            matching = network.workload.matching(query.request) or set()
            while network.ledger.ended:  # Only the senders know how many messages there were.
                network.take_census()
            return answer_to(query, matching), query

        return self._call(work)

    def _draw_source(self, network: KeptNetwork) -> Member:
        if candidates := [member for member in network.members.running() if member.has_joined]:
            return self._sources.choice(candidates)
        raise BadInput("No node is running. Join or resume one.")

    def _label(self, text: str) -> str:
        label = normalise(without_hash(as_text(text)), self._scenario.labels.keep_case)
        if not 0 < len(label) <= MAX_LABEL_LENGTH or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", label):
            raise BadInput(
                f"{text[:40]!r} cannot be a label. One has 1 to {MAX_LABEL_LENGTH} characters, all printable."
            )
        return label

    def _for_each(self, nodes: Iterable[Nodes], find: "_Finder", action: "_Action") -> list[int]:
        named = flattened(nodes)

        def work(network: KeptNetwork) -> list[int]:
            found = list(dict.fromkeys(find(network, node).node for node in named))
            for node in found:
                action(network, node)
            return found

        return self._call(work)

    def _end(self, nodes: Iterable[Nodes], find: "_Finder", action: "_Action") -> None:
        ended = self._for_each(nodes, find, action)
        self._call(lambda network: network.wait(lambda: network.exited.issuperset(ended), EXIT_TIMEOUT_S))


_Finder = Callable[[KeptNetwork, int], Member]
_Action = Callable[[KeptNetwork, int], None]


def _plan_for(scenario: Scenario) -> Plan:
    """The scenario's first method and its network, without its queries, churn and faults."""
    queries = Queries(count=0, timeout_s=scenario.queries.timeout_s)
    methods = scenario.methods if scenario.params else scenario.methods[:1]  # A later one may declare a parameter.
    plan = Plan(replace(scenario, methods=methods, queries=queries, churn=None, faults=[], bursts=[]), MAX_JOINS)
    if plan.methods[0].protocol.workload not in ("substring", "lookup"):
        raise BadInput(f"A live network searches labels or looks up keys. Use {plan.methods[0].name} in a run.")
    return plan


def _build(network: KeptNetwork, progress: Progress) -> None:
    phases = Phases(network, progress)
    joining.start_nodes(phases)
    joining.link_nodes(phases)
    _settle(network, phases)
    progress(network.method.name, "done", 1, 1)


def _settle(network: KeptNetwork, phases: Phases) -> None:
    if not settling.settle(phases):
        census, timeout_s = (
            network.take_census(links=True, replicas=True),
            network.plan.scenario.upkeep.settle_timeout_s,
        )
        wrong = " ".join(verdict.wrong_state(network.method.name, census))
        raise Setback(f"The network has not settled in {timeout_s:g} s (upkeep.settle_timeout_s). {wrong}".strip())
