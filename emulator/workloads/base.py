"""A workload draws queries from the seed, and judges each answer by brute force."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import islice
from random import Random
from typing import Any

from msgspec import Struct

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.workloads.members import Member, Members, Window
from topologies.common.protocol import Ideal, Profile, Protocol, Result, Settings

WORKLOADS = {
    "substring": "emulator.workloads.substring:SubstringWorkload",
    "lookup": "emulator.workloads.lookups:LookupWorkload",
    "range": "emulator.workloads.ranges:RangeWorkload",
    "name-id": "emulator.workloads.names:NameWorkload",
    "array": "emulator.workloads.arrays.workload:ArrayWorkload",
}
DRAWN_AT_ONCE = 32
"""Between two queries the nodes push the orchestrator out of the CPU's caches, so the first draw costs the most."""


class Request(Struct, frozen=True):
    """A query that is to be issued, with the `kind`, `word` and `size` of its row."""

    source: int
    query: Any
    """A value of the protocol's `query_type`."""
    kind: str = "request"
    text: str = ""
    size: int | None = None


class Judgement(Struct):
    """What brute force makes of one answer. `docs/records.md` explains each field, under `queries.jsonl`."""

    exact: bool
    deliveries: list[tuple[int, int]]
    path_length: float | None
    expected: int
    found: int
    false_positives: int = 0
    stale: int = 0
    details: dict[str, Any] = {}
    """More fields for the query's row."""


class Reach(Struct, frozen=True):
    """A query's part in strict recall."""

    due: int
    reached: int
    missed: list[int] = []


class Workload(ABC):
    """Draws the queries for one network, and judges their answers.

    Its draws must not depend on timing, so that all methods get the same.
    """

    lost_writes: int | None = None
    """Acknowledged writes that can no longer be read, so far. None for a workload that writes nothing."""

    def __init__(self, scenario: Scenario, protocol: type[Protocol], members: Members) -> None:
        self.scenario = scenario
        self.protocol = protocol
        self.members = members

    @classmethod
    def check(cls, scenario: Scenario, founders: Sequence[Profile]) -> list[str]:
        """Before anything starts: raise `BadInput` if it cannot be run. Returns notes for the user."""
        return []

    @property
    def needs_client(self) -> bool:
        """Whether some queries come from `members.client`."""
        return False

    def ideal(self, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        return self.protocol.ideal(profiles, settings)

    @property
    def truth_version(self) -> object:
        """Changes whenever `ideal` would."""
        return self.members.version

    def preparation(self, phase: str, rng: Random) -> Iterable[Iterable[Request]]:
        """Batches that are run before `phase` waits for the network to be right, such as the filling of arrays."""
        return ()

    @abstractmethod
    def quiet_batches(self, rng: Random) -> Iterable[Iterable[Request]]:
        """The queries of a quiet phase. A batch starts when the one before it has ended."""

    @property
    @abstractmethod
    def quiet_count(self) -> int:
        """About how many those are, for the progress bar."""

    @abstractmethod
    def under_churn(self, rng: Random, sources: Sequence[Member]) -> Request | None:
        """One query, from one of `sources`."""

    @abstractmethod
    def judge(self, request: Request, result: Result, issued_s: float) -> Judgement:
        """Called once for every query, at the moment that it ends."""

    def for_word(self, word: str, rng: Random, sources: Sequence[Member]) -> Request | None:
        """One query for a word of a burst or a query log. A workload that does not override this takes neither."""
        raise NotImplementedError

    def matching(self, request: Request) -> Set[int] | None:
        """The running nodes that the query should reach now. None if its answer is not a set of nodes."""
        return None

    def matched_throughout(self, request: Request, member: Member, window: Window) -> bool:
        """For a node that was `matching` at the issue, and ran throughout `window`."""
        return True

    def reach(self, request: Request, matching: Set[int] | None, judgement: Judgement, window: Window) -> Reach:
        """Called once `window` has passed, if the issuer ran throughout it. `matching` is as of the issue."""
        if matching is None:
            return Reach(judgement.expected, judgement.found)
        members = (self.members[node] for node in matching)
        due = {
            one.node for one in members if one.ran_throughout(window) and self.matched_throughout(request, one, window)
        }
        missed = due.difference(node for node, _ in judgement.deliveries)
        return Reach(len(due), len(due) - len(missed), sorted(missed))

    def note(self, event: str, node: int, at_s: float) -> None:  # noqa: B027
        """Called with each row of `events.jsonl`."""

    def problems(self) -> list[str]:
        """What makes the phase that has just ended invalid, beyond wrong links, entries and answers."""
        return []

    def warnings(self) -> list[str]:
        """What the user should know of the phase that has just ended."""
        return []

    def judge_reach(
        self, result: Result, matching: Set[int], due: Set[int], selected: Set[int] | None = None
    ) -> Judgement:
        """Judge a query whose answer is a set of nodes.

        Of the running nodes, `matching` match now, `due` did so throughout the query, and `selected` are what
        the method is meant to return, if it is meant to have false positives.
        """
        selected = matching if selected is None else selected
        hops = result.deliveries
        current = {node for node in hops if node in self.members and self.members[node].is_running}
        reached = current & matching
        return Judgement(
            exact=result.outcome == "complete" and hops.keys() == selected,
            deliveries=sorted((node, hops[node]) for node in current),
            path_length=sum(hops[node] for node in reached) / len(reached) if reached else None,
            expected=len(due),
            found=len(reached & due),
            false_positives=len(current - matching),
            stale=len(hops) - len(current),
        )


def workload_of(protocol: type[Protocol]) -> type[Workload]:
    """The bundled one that the protocol names, or the user's own."""
    given: object = protocol.workload
    if isinstance(given, str) and given in WORKLOADS:
        given = pkgutil.resolve_name(WORKLOADS[given])
    if not (isinstance(given, type) and issubclass(given, Workload)):
        raise BadInput(
            f"The `workload` of {protocol.__name__} must be one of {', '.join(WORKLOADS)}, "
            "or a class that derives from skipyard.workload.Workload."
        )
    if lacking := ", ".join(sorted(given.__abstractmethods__)):
        raise BadInput(f"The workload {given.__name__} lacks {lacking}.")
    return given


def workload_name(protocol: type[Protocol]) -> str:
    """As the records give it."""
    given: Any = protocol.workload
    return given if isinstance(given, str) else str(given.__name__.lower())


def sampled(requests: Iterable[Request | None]) -> Iterator[Request]:
    """Leaves out the draws that the network had nothing for."""
    drawn = (request for request in requests if request is not None)
    while batch := list(islice(drawn, DRAWN_AT_ONCE)):
        yield from batch
