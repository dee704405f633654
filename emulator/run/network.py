"""A live network of one method: start and end its nodes, ask them things, and hear what they report.

Nothing here routes, repairs, announces a death or ends a query. Besides preloading, the one help that a node gets
is a contact from the bootstrap server. Every wait has a deadline.
"""

import math
from collections.abc import Callable, Iterable
from typing import Self

from msgspec.structs import replace

from emulator import interrupts
from emulator.errors import RunFailed
from emulator.measure.census import Census, CensusTaker
from emulator.measure.ledger import Ledger
from emulator.measure.queries import Query
from emulator.output.logs import NetworkLog
from emulator.output.records import EventName, EventRow
from emulator.output.runfolder import Recorder
from emulator.run.bootstrap_server import BootstrapServer
from emulator.run.methods import Method
from emulator.run.plan import Plan
from emulator.run.watchdog import Watchdog
from emulator.workloads.base import Judgement, Request, workload_of
from emulator.workloads.members import Member, Members, Window
from node import control
from topologies.common.protocol import Profile, Result


class Network:
    """The running nodes of one method, as the orchestrator drives them."""

    def __init__(self, plan: Plan, method: Method, recorder: Recorder) -> None:
        self.plan = plan
        self.method = method
        self.recorder = recorder
        self.members = Members()
        scenario = replace(plan.scenario, alphabet=method.spec.settings.alphabet)
        self.workload = workload_of(method.protocol)(scenario, method.protocol, self.members)
        self.ledger = Ledger(method.name, self.workload, recorder)
        self.ledger.expects_disturbance = bool(plan.schedule.duration_s)
        self.open_queries: dict[int, Query] = {}
        self.starting: dict[int, float] = {}
        """The nodes that have not reported yet, with when each was started."""
        self.joining: set[int] = set()
        self.exited: set[int] = set()
        self.disturbances_s: dict[int | None, float] = {}
        """When each scheduled fault, and under None anything else, last changed the nodes, their labels or the cuts."""
        self._held: dict[int, list[control.Command]] = {}
        self._bootstrap_server = BootstrapServer(plan.rng("contacts"), lambda: self.now)
        self._watchdog = Watchdog(method.name, method.spec.settings.timeout_s, self.members)
        self._node_log = NetworkLog(method.name, recorder)
        self._cuts: list[frozenset[int]] = []
        self._logged_s = 0.0
        self.engine = plan.start_engine(method)
        self.censuses = CensusTaker(self.engine, self.workload, method.spec.settings, self.ledger, recorder.save)
        if self.workload.needs_client:
            self.start(Profile(plan.client_node, labels=(), vector=0, number=0))
            self.members.client = self.members[plan.client_node]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.close()

    @property
    def now(self) -> float:
        return self.engine.now

    @property
    def disturbed_s(self) -> float | None:
        return max(self.disturbances_s.values(), default=None)

    # Coming and going

    def profile(self, node: int, labels: tuple[str, ...] | None = None) -> Profile:
        """What the seed gives the node of this number, but for `labels` if they are given."""
        return self.plan.population.profile(node, self.method.spec.settings.alphabet, labels)

    def start(self, profile: Profile) -> None:
        """Start a node, which waits to be told to join."""
        node = profile.node
        self.members[node] = Member(profile)
        self.members.changed()
        self.starting[node], self._held[node] = self.now, []
        self.engine.start(profile)
        if self._cuts:
            self._send(node, control.Cut(self._cuts))

    def join(self, node: int) -> None:
        self._enter(node, control.Join(self._bootstrap_server.contact_for(node)))

    def preload(self, node: int) -> None:
        self._enter(node, control.Preload(self.censuses.ideal().preload(node)))

    def kill(self, node: int, fault: int | None = None) -> None:
        self.engine.kill(node)
        self._end(node, "killed", fault)

    def leave(self, node: int, fault: int | None = None) -> None:
        if self.members[node].pauses:
            self.kill(node, fault)  # It is in no state to say goodbye.
            return
        self._send(node, control.Leave())
        self._end(node, "left", fault)

    def pause(self, node: int, fault: int | None = None) -> None:
        member = self.members[node]
        member.pauses += 1
        if member.pauses == 1:
            self.engine.pause(node)
            self._fell_silent(node)
            member.paused += (Window(self._disturb(node, "paused", fault), math.inf),)

    def resume(self, node: int, fault: int | None = None) -> None:
        member = self.members[node]
        member.pauses -= 1
        if member.is_running:
            self.engine.resume(node)
            member.resumed_s = self.now
            *earlier, last = member.paused
            member.paused = *earlier, Window(last.from_s, self._disturb(node, "resumed", fault))

    def partition(self, group: frozenset[int], fault: int | None = None) -> None:
        """Cut `group` off from all other nodes, those that arrive later included."""
        self._set_cuts([*self._cuts, group], group, "partitioned", fault)

    def heal(self, group: frozenset[int], fault: int | None = None) -> None:
        cuts = self._cuts.copy()
        cuts.remove(group)
        self._set_cuts(cuts, group, "healed", fault)

    def add_label(self, node: int, label: str) -> None:
        member = self.members[node]
        member.labels_added_s[label] = self.now
        self._relabel(member, (*member.profile.labels, label), "label_added", label)

    def remove_label(self, node: int, label: str) -> None:
        member = self.members[node]
        member.label_removed_s = self.now
        self._relabel(member, tuple(kept for kept in member.profile.labels if kept != label), "label_removed", label)

    # Asking

    def issue(self, request: Request, *, checked: bool, traced: bool = False) -> Query:
        if request.source not in self.members or not self.members[request.source].is_running:
            raise RunFailed(f"The workload has drawn a request from node {request.source!r}, which is not running.")
        query = self.ledger.open(request, self.now, checked, traced)
        self.open_queries[query.number] = query
        self._send(request.source, control.Ask(query.number, request.query))
        return query

    def take_census(self, **wanted: bool) -> Census:
        """Wait for a census of its own. `wanted` is as for `CensusTaker.begin`."""
        self.wait(lambda: self.censuses.current is None)
        census = self.censuses.begin(**wanted)
        self.wait(lambda: self.censuses.current is None)
        return census

    # Listening

    def wait(self, condition: Callable[[], object], timeout_s: float = float("inf")) -> bool:
        """Listen until `condition()` holds, or the time is up. False then."""
        deadline_s = self.now + timeout_s
        while not condition():
            if self.now >= deadline_s:
                return False
            self.listen(deadline_s)
        return True

    def sleep(self, duration_s: float) -> None:
        self.wait(lambda: False, duration_s)

    def listen(self, until_s: float) -> None:
        """Handle the next reports, or none if `until_s` or a second comes first."""
        interrupts.check()
        reports = self.engine.poll(min(until_s, self.now + 1))
        for report in reports:
            self._on_report(report)
        self._watchdog.look(self.now, self.starting, self.censuses.current, self.open_queries)

    def _on_report(self, report: control.Report) -> None:
        member = self.members[report.node]
        if isinstance(report, control.Exited):
            self.exited.add(member.node)
        match report:
            case control.Finished():
                if query := self.open_queries.get(report.number):
                    result = report.result
                    if result.outcome == "source_lost":  # The means leave those out, so it is not the method's to say.
                        result = replace(result, outcome="timeout")
                    self._finish(query, result, report.issued_s, report.ended_s)
            case control.Status():
                self.censuses.hear(report)
            case control.Ready():
                member.pid, member.host, member.is_ready = report.pid, report.host, True
                self._watchdog.started_one_s = self.now
                self.starting.pop(member.node, None)
                for command in self._held.pop(member.node):
                    self.engine.send(member.node, command)
            case control.Joined() if not member.has_ended and not member.has_joined:
                # By the node's own time, as far as that keeps the events in order.
                member.joined_s = max(report.at_s or self.now, self._logged_s)
                self.joining.discard(member.node)
                self._bootstrap_server.register(member.node)
                self._log(member.node, "joined", at_s=member.joined_s)
            case control.NeedsContact() if not member.has_ended:
                self._log(member.node, "new_contact")
                self._send(member.node, control.Join(self._bootstrap_server.contact_for(member.node)))
            case control.Logged():
                self._node_log.write(self.now, member.node, report.line)
            case control.Malformed():
                if (problem := f"{self.method.name}: {report.complaint}") not in self.recorder.info.problems:
                    self.recorder.info.problems.append(problem)
            case control.Exited() if not member.has_ended or report.is_error:
                for query in self.open_queries.values():
                    query.is_checked = False  # One that a death cuts short is no wrong answer.
                self._end(member.node, "died", None)
                what = "Node" if member.is_ready else "While starting, node"
                raise RunFailed(f"{what} {member.node} of {self.method.name} {report.cause or 'ended by itself'}")

    # Bookkeeping

    def _send(self, node: int, command: control.Command) -> None:
        if node in self._held:
            self._held[node].append(command)
        else:
            self.engine.send(node, command)

    def _enter(self, node: int, command: control.Command) -> None:
        self.joining.add(node)
        at_s = self._log(node, "started")
        if self.ledger.phase != "build":
            self.members[node].arrived_s, self.disturbances_s[None] = at_s, self.now
        self._send(node, command)

    def _end(self, node: int, event: EventName, fault: int | None) -> None:
        member = self.members[node]
        member.has_ended = True
        self.starting.pop(node, None)
        self.joining.discard(node)
        (self._bootstrap_server.deregister if event == "left" else self._bootstrap_server.let_lapse)(node)
        self.ledger.nodes.row_of(member)  # It has a row in this phase, even if it has not reported in it.
        self._fell_silent(node)
        member.ended_s = min(member.ended_s, self._disturb(node, event, fault))

    def _fell_silent(self, node: int) -> None:
        self.members[node].was_paused = True
        self.members.changed()
        for query in [query for query in self.open_queries.values() if query.request.source == node]:
            self._finish(query, Result("source_lost"))
        self.censuses.excuse(node)

    def _finish(
        self, query: Query, result: Result, issued_s: float | None = None, ended_s: float | None = None
    ) -> None:
        """The issuer's own times are recorded, if it lived to tell them."""
        del self.open_queries[query.number]
        judgement = self.workload.judge(query.request, result, query.issued_s)
        if not isinstance(judgement, Judgement):
            raise RunFailed(f"The workload's `judge` must return a Judgement, not {judgement!r}.")
        query.issued_s = issued_s or query.issued_s
        self.ledger.end(query, result, judgement, ended_s or self.now)

    def _set_cuts(self, cuts: list[frozenset[int]], group: Iterable[int], event: EventName, fault: int | None) -> None:
        self._cuts = cuts
        for member in self.members.values():
            if member.node not in self.exited:  # One that has left may still be handing over.
                self._send(member.node, control.Cut(cuts))
        for node in sorted(group):
            self._disturb(node, event, fault)

    def _relabel(self, member: Member, labels: tuple[str, ...], event: EventName, label: str) -> None:
        held, member.profile = member.profile.labels, replace(member.profile, labels=labels)
        self._send(member.node, control.SetLabels(labels))
        member.past_labels += ((self._disturb(member.node, event, None, label), held),)

    def _disturb(self, node: int, event: EventName, fault: int | None, label: str | None = None) -> float:
        self.disturbances_s[fault] = self.now
        self.members.changed()
        return self._log(node, event, fault, label)

    def _log(
        self, node: int, event: EventName, fault: int | None = None, label: str | None = None, at_s: float | None = None
    ) -> float:
        """Returns the time as the record has it."""
        self._logged_s = at_s or self.now
        at_s = round(self._logged_s, 6)
        self.recorder.write("events", EventRow(self.method.name, at_s, node, event, fault, label))
        self.workload.note(event, node, at_s)
        return at_s
