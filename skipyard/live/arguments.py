"""Checks what a call on a live network is given, and says what is wrong with it."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from emulator.errors import BadInput
from emulator.workloads.members import Member
from skipyard.live.keeper import KeptNetwork


def present(network: KeptNetwork) -> list[Member]:
    return [member for member in network.members.values() if not member.has_ended]


def member_named(network: KeptNetwork, node: object) -> Member:
    if isinstance(node, bool) or not isinstance(node, Integral) or int(node) not in network.members:
        raise BadInput(f"There is no node {node!r}. Nodes have had the numbers 0 to {len(network.members) - 1}.")
    if network.members[int(node)].has_ended:
        raise BadInput(f"Node {node} has gone.")
    return network.members[int(node)]


def running_member(network: KeptNetwork, node: int) -> Member:
    if (member := member_named(network, node)).pauses:
        raise BadInput(f"Node {node} is paused. Resume it first.")
    return member


def paused_member(network: KeptNetwork, node: int) -> Member:
    if not (member := member_named(network, node)).pauses:
        raise BadInput(f"Node {node} is not paused.")
    return member


def flattened(nodes: Iterable[Any]) -> list[Any]:
    groups = (given if isinstance(given, Iterable) and not isinstance(given, str) else [given] for given in nodes)
    if not (named := [node for group in groups for node in group]):
        raise BadInput("Name at least one node.")
    return named


def as_text(text: object) -> str:
    if not isinstance(text, str):
        raise BadInput(f"A word, pattern or label is text, not {text!r}.")
    return text
