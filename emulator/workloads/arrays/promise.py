"""Which losses of an acknowledged write the arrays' promise allows, given what has befallen the nodes.

A write must outlast any polite leaves, and any crashes short of `replicas` since the network was last quiet. Beyond
that, it must last for as long as a node that was seen with it is there and has had no reason to hand it on.
"""

import math
from collections.abc import Mapping

from emulator.workloads.members import Members
from topologies.overlays.chord.ids import distance
from topologies.services.arrays.node import ArrayNode


class Promise:
    """Follows the events of one network. Its times are those of `History`."""

    def __init__(self, protocol: type[ArrayNode], members: Members, copies: int) -> None:
        self._protocol = protocol
        self._members = members
        self._copies = copies
        self._joined: set[int] = set()
        self._ended: dict[int, int] = {}
        self.begin_quiet()

    def begin_quiet(self) -> None:
        """Every element has all its copies again."""
        self._crashes = self._leaves = 0
        self._fewest_copies = self._copies
        self._was_cut = False
        """By a partition, or by a pause, which cuts one node off."""

    def note(self, event: str, node: int, now: int) -> None:
        match event:
            case "joined":
                self._joined.add(node)
            case "partitioned" | "paused":
                self._was_cut = True
            case "left" | "killed" | "died":
                self._leaves += event == "left"
                self._crashes += event != "left"
                self._ended.setdefault(node, now)
                self._joined.discard(node)
                self._fewest_copies = max(1, min(self._fewest_copies, len(self._joined)))

    @property
    def allows_rivals(self) -> bool:
        """Whether a write may have been accepted by an owner that could not know of an earlier one."""
        return self._was_cut or self._crashes > 0

    @property
    def allows_losses(self) -> bool:
        """Across a cut, a write may get fewer copies, and a leaving node may reach no heir."""
        return self._crashes >= self._fewest_copies or (self._was_cut and self._crashes + self._leaves > 0)

    def allows_loss_at(self, at: int, witnesses: Mapping[int, int]) -> bool:
        """For a write to the ID `at`, and the nodes that have held it, each with when it was last seen to."""
        return self.allows_losses and all(
            node in self._ended or self._may_have_passed_on(node, at, seen) for node, seen in witnesses.items()
        )

    def _may_have_passed_on(self, witness: int, at: int, seen: int) -> bool:
        """A node gives up a copy only if enough others are closer to it, and only to one of those."""
        distances = {
            node: distance(self._protocol.peer_of(member.profile)[0], at)
            for node, member in self._members.items()
            if self._ended.get(node, math.inf) > seen or node == witness
        }
        closer = [node for node, away in distances.items() if away < distances[witness]]
        return len(closer) >= self._copies and any(node in self._ended for node in closer)
