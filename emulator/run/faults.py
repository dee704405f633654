"""Carries out the steps of a schedule on a network. Its draws depend on the schedule, never on timing."""

from collections.abc import Callable
from functools import partial
from random import Random

from emulator.config.scenario import Fault
from emulator.output.records import NodeRow
from emulator.run.network import Network
from emulator.run.schedule import Step
from emulator.workloads.base import Request
from emulator.workloads.members import Member

YOUNGEST_ACTOR_S = 5.0
"""A newcomer is given this long to join before it is picked to issue a query or change a label."""


class FaultInjector:
    """Makes nodes come, go, fail and ask, as the schedule says."""

    def __init__(self, network: Network, on_fault_ended: Callable[[int, list[int]], None]) -> None:
        self._on_fault_ended = on_fault_ended
        self._network = network
        self._plan = network.plan
        self._arrived_s: dict[int, float] = {}
        self._victims: dict[int, list[int]] = {}
        self._query_rng = self._plan.rng("churn queries")
        self._burst_rng = self._plan.rng("burst queries")

    def carry_out(self, step: Step) -> None:
        network, subject = self._network, step.subject
        match step.action:
            case "query":
                self._ask(step, partial(network.workload.under_churn, self._query_rng))
            case "burst":
                word = self._plan.burst_words[subject]
                self._ask(step, partial(network.workload.for_word, word, self._burst_rng))
            case "logged":
                _, word = self._plan.schedule.logged[subject]
                self._ask(step, partial(network.workload.for_word, word, self._query_rng))
            case "arrive":
                self._arrived_s[subject] = step.at_s
                before = self._plan.schedule.returning.get(subject)
                network.start(
                    network.profile(subject, None if before is None else network.members[before].profile.labels)
                )
                network.join(subject)
            case "crash" | "leave" if not network.members[subject].has_ended:
                (network.kill if step.action == "crash" else network.leave)(subject)
            case "change_label":
                self._change_label(step)
            case "fault":
                self._begin_fault(subject, self._plan.scenario.faults[subject])
            case "end_fault":
                self._end_fault(subject, self._plan.scenario.faults[subject])

    def _ask(self, step: Step, draw: Callable[[list[Member]], Request | None]) -> None:
        if (sources := self._actors(step.at_s)) and (request := draw(sources)):
            self._network.issue(request, checked=False)

    def _actors(self, at_s: float) -> list[Member]:
        running, since_s = self._network.members.running(), at_s - YOUNGEST_ACTOR_S
        old_enough = len(running)
        while old_enough and self._arrived_s.get(running[old_enough - 1].node, since_s) > since_s:
            old_enough -= 1
        return running[:old_enough] if 0 < old_enough < len(running) else running

    def _change_label(self, step: Step) -> None:
        """Adding and removing are equally likely, but a node keeps at least one label."""
        rng, actors = self._plan.rng(f"label change {step.subject}"), self._actors(step.at_s)
        have_spare = [member for member in actors if len(member.profile.labels) > 1]
        if have_spare and rng.random() < 0.5:
            member = rng.choice(have_spare)
            self._network.remove_label(member.node, rng.choice(member.profile.labels))
        elif actors:
            member = rng.choice(actors)
            if label := self._plan.population.spare_label(step.subject, member.profile.labels):
                self._network.add_label(member.node, label)

    def _begin_fault(self, number: int, fault: Fault) -> None:
        network = self._network
        victims = self._victims[number] = self._choose_victims(number, fault)
        if len(victims) < max(1, len(set(fault.nodes or ()))):
            network.recorder.info.warnings.append(
                f"{network.method.name}, churn: the {fault.kind} at {fault.at_s:g} s hit only {len(victims)} nodes, "
                "as others had gone, had not arrived yet, or were the last."
            )
        if fault.kind == "partition":
            network.partition(frozenset(victims), number)
            return
        for node in victims:
            {"kill": network.kill, "leave": network.leave, "pause": network.pause}[fault.kind](node, number)
        if not fault.passes:
            self._on_fault_ended(number, victims)

    def _end_fault(self, number: int, fault: Fault) -> None:
        victims = self._victims[number]
        if fault.kind == "partition":
            self._network.heal(frozenset(victims), number)
        else:
            for node in victims:
                self._network.resume(node, number)
        self._on_fault_ended(number, victims)

    def _choose_victims(self, number: int, fault: Fault) -> list[int]:
        members = self._network.members
        if fault.nodes is not None:
            return [node for node in sorted(set(fault.nodes)) if node in members and not members[node].has_ended]
        nodes = [member.node for member in members.running()]
        rng = self._plan.rng(f"fault {number}")
        rng.shuffle(nodes)
        if fault.target == "adjacent" and nodes:
            nodes = self._round_the_overlay(rng)
        elif fault.target == "nearby" and nodes:
            centre, links = nodes[0], self._network.method.spec.links
            nodes.sort(key=lambda node: (node != centre, links.round_trip_ms(centre, node)))
        elif fault.target != "random":
            loads = {node: _load(row, fault.target) for node, row in self._network.ledger.last_rows.items()}
            nodes.sort(key=lambda node: loads.get(node, 0), reverse=True)
        return sorted(nodes[: min(max(1, round((fault.share or 0) * len(nodes))), len(nodes) - 1)])

    def _round_the_overlay(self, rng: Random) -> list[int]:
        """The running nodes as one meets them on a walk through the overlay's order, from a random place."""
        order = list(self._network.censuses.ideal().order())
        if not order:
            order = [one.node for one in sorted(self._network.members.running(), key=lambda one: one.profile.number)]
        start = rng.randrange(len(order))
        return list(dict.fromkeys(order[start:] + order[:start]))


def _load(row: NodeRow, target: str) -> int:
    return row.received if target == "most_messages" else (row.routing_entries or 0) + (row.stored_ids or 0)
