"""Operations on distributed arrays, each judged against the history of the writes.

In a quiet phase no two operations in flight can affect each other, so that answers and message counts do not depend
on timing. Under churn anything overlaps.
"""

from collections.abc import Iterable, Iterator, Sequence
from random import Random
from statistics import fmean

import msgspec

from emulator.config.scenario import ArrayOperation, Scenario
from emulator.errors import BadInput
from emulator.workloads.arrays.census import IdealArrays, name_of
from emulator.workloads.arrays.draws import Draws
from emulator.workloads.arrays.history import History, Loss, Write
from emulator.workloads.arrays.promise import Promise
from emulator.workloads.base import Judgement, Request, Workload
from emulator.workloads.members import Member, Members
from topologies.common.protocol import Ideal, Profile, Protocol, Result, Settings
from topologies.overlays.chord.ideal import IdealRing
from topologies.services.arrays.node import ArrayNode
from topologies.services.arrays.operations import Answer, AnyOperation, Append, Delete, Find, Get, Put, Scan

MAX_ELEMENTS = 200_000
"""A handover is one message, and in a small ring it holds them all."""
PRELOADED_VERSION = (0, 0)
QUIET_ORDER = ("delete", "get", "put", "append", "scan", "search-binary", "search-aligned")
"""The gets meet gaps, and the scans and searches meet new values."""


class ArrayWorkload(Workload):
    """Draws operations on the arrays. Strict recall counts the elements that each was to read, find or write."""

    lost_writes: int

    def __init__(self, scenario: Scenario, protocol: type[Protocol], members: Members) -> None:
        super().__init__(scenario, protocol, members)
        if not issubclass(protocol, ArrayNode):
            raise BadInput(f'{protocol.__name__} has workload = "array", so it must derive from ArrayNode.')
        self._method = protocol
        self._promise = Promise(protocol, members, scenario.replicas)
        self.history = History(protocol.place, self._promise)
        self._draws = Draws(scenario.arrays)
        self._open: dict[int, tuple[int, Write | None]] = {}
        """By the `id` of a request: when it was made, and the write that it stands for."""
        self._ring: tuple[int, IdealRing] | None = None
        self._quiet_version: int | None = None
        self.lost_writes = 0
        self._problems: list[str] = []
        self._warnings: list[str] = []
        if scenario.bootstrap == "preload":
            for put in self._draws.first_contents():
                write = self.history.begin(key := (put.array, put.index), put.value, self.history.now())
                self.history.acknowledge(key, write, PRELOADED_VERSION, (), is_quiet=True)

    @classmethod
    def check(cls, scenario: Scenario, founders: Sequence[Profile]) -> list[str]:
        arrays = scenario.arrays
        if (elements := arrays.count * arrays.length) > MAX_ELEMENTS:
            raise BadInput(
                f"arrays.count times arrays.length is {elements:,}, and at most {MAX_ELEMENTS:,} elements are allowed."
            )
        if "scan" in arrays.operations and arrays.scan_length > arrays.length:
            raise BadInput(f"arrays.scan_length is {arrays.scan_length}, more than arrays.length, {arrays.length}.")
        if twice := [kind for kind in arrays.operations if arrays.operations.count(kind) > 1]:
            raise BadInput(f"arrays.operations has {twice[0]} twice.")
        return []

    # The truth

    @property
    def ring(self) -> IdealRing:
        if self._ring is None or self._ring[0] != self.members.version:
            profiles = [member.profile for member in self.members.running()]
            self._ring = self.members.version, self._method.ideal(profiles, Settings(replicas=self.scenario.replicas))
        return self._ring[1]

    def ideal(self, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        is_actual = list(profiles) == [member.profile for member in self.members.running()]
        ring = self.ring if is_actual else self._method.ideal(profiles, settings)
        return IdealArrays(ring, self.history, self._method.place, settings.replicas, is_actual)

    @property
    def truth_version(self) -> object:
        return self.members.version, len(self.history.writes)

    def note(self, event: str, node: int, at_s: float) -> None:
        self._promise.note(event, node, self.history.now())

    def begin_quiet(self) -> None:
        """The network has settled, so each element has one right value from here on."""
        losses, moved_appends, repeated_appends = self.history.settle()
        self._quiet_version = self.members.version
        self.lost_writes += len(losses)
        if broken := [loss for loss in losses if not loss.is_allowed]:
            self._problems.append(f"the arrays broke their promise, and {_lost(broken)}.")
        if allowed := [loss for loss in losses if loss.is_allowed]:
            self._warnings.append(
                f"the arrays {_lost(allowed)}: all copies went at once, or a rival won that had not met the write. "
                "Answers were checked against what was left, and recall counts the loss."
            )
        if moved_appends:
            appends = _counted(moved_appends, "append")
            self._warnings.append(f"rivals moved {appends} from the index that was acknowledged to a later one.")
        if repeated_appends:
            self._warnings.append(f"the arrays hold {_counted(repeated_appends, 'append')} at more than one index.")

    def problems(self) -> list[str]:
        problems, self._problems = self._problems, []
        return problems

    def warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    @property
    def _is_quiet(self) -> bool:
        return self._quiet_version == self.members.version

    # Asking

    def request(self, operation: AnyOperation, source: int) -> Request:
        """Every request must be made here, just before it is issued."""
        now, write = self.history.now(), None
        if isinstance(operation, Put | Delete):
            value = operation.value if isinstance(operation, Put) else None
            write = self.history.begin((operation.array, operation.index), value, now)
        elif isinstance(operation, Append):
            self.history.loose_appends[operation.array].add(operation.value)
        request = Request(source, operation, *_described(operation))
        self._open[id(request)] = now, write
        return request

    def preparation(self, phase: str, rng: Random) -> Iterable[Iterable[Request]]:
        if phase != "build" or self.scenario.bootstrap == "preload":
            return ()
        return [self._from_anywhere(self._draws.first_contents(), rng)]

    @property
    def quiet_count(self) -> int:
        return len(self.scenario.arrays.operations) * self.scenario.queries.count

    def quiet_batches(self, rng: Random) -> Iterator[Iterable[Request]]:
        self.begin_quiet()
        for kind in sorted(self.scenario.arrays.operations, key=QUIET_ORDER.index):
            operations = (self._draws.draw(kind, rng) for _ in range(self.scenario.queries.count))
            for batch in _without_rivals(operations) if kind in ("put", "delete", "append") else [operations]:
                yield self._from_anywhere(batch, rng)

    def under_churn(self, rng: Random, sources: Sequence[Member]) -> Request:
        self._quiet_version = None
        return self.request(
            self._draws.draw(rng.choice(self.scenario.arrays.operations), rng), rng.choice(sources).node
        )

    def _from_anywhere(self, operations: Iterable[AnyOperation], rng: Random) -> Iterator[Request]:
        return (self.request(operation, rng.choice(self.members.running()).node) for operation in operations)

    # Judging

    def judge(self, request: Request, result: Result, issued_s: float) -> Judgement:
        operation: AnyOperation = request.query
        since, write = self._open.pop(id(request))
        answer = Answer() if result.value is None else msgspec.convert(result.value, Answer)
        is_complete, array = result.outcome == "complete", operation.array
        stale = invented = 0
        if isinstance(operation, Get | Scan | Find):
            wrong = [(i, value) for i, value in answer.elements if value not in self.history.current((array, i), since)]
            stale = sum(value is None or self._was_written(array, index, value) for index, value in wrong)
            invented = len(wrong) - stale
        if isinstance(operation, Get | Scan):
            indices = range(operation.index, operation.index + 1) if isinstance(operation, Get) else _span(operation)
            right = {index for index, _ in set(answer.elements).difference(wrong) if index in indices}
            lost = sum((array, index) in self.history.lost for index in right)
            expected, found = len(indices), len(right)
            is_right = found == expected == len(answer.elements)
        elif isinstance(operation, Find):
            passed = _passed_over(operation, answer)
            gaps = [(array, index) for index in passed or ()]
            is_right = is_complete and not wrong and passed is not None
            is_right = is_right and all(None in self.history.current(key, since) for key in gaps)
            expected, found, lost = 1, int(is_right), int(is_right and not self.history.lost.isdisjoint(gaps))
        else:
            is_right = is_complete and self._judge_write(operation, answer, since, write)
            expected, found, lost = 1, int(is_right), 0
        if self._is_quiet and isinstance(operation, Put | Delete | Append) and is_right:
            holders = self.ring.holders(self._method.place(array, answer.elements[0][0]), self.scenario.replicas)
            is_right = set(answer.holders) == set(holders)
        if self._is_quiet and not isinstance(operation, Find):
            owners = {self.ring.owner(self._method.place(array, index)) for index, _ in answer.elements}
            is_right = is_right and result.deliveries.keys() == owners
        deliveries = sorted(pair for pair in result.deliveries.items() if self.members[pair[0]].is_running)
        return Judgement(
            exact=is_complete and is_right,
            deliveries=deliveries,
            path_length=fmean(hops for _, hops in deliveries) if deliveries else None,
            expected=expected,
            found=found - lost,
            false_positives=invented,
            stale=stale,
            details={
                "elements": answer.elements,
                "visits": answer.visits,
                "transfers": answer.transfers,
                "failed_transfers": answer.failed_transfers,
                "lost": lost,
            },
        )

    def _was_written(self, array: str, index: int, value: str) -> bool:
        return any(write.value == value for write in self.history.writes.get((array, index), ()))

    def _judge_write(self, operation: Put | Delete | Append, answer: Answer, since: int, write: Write | None) -> bool:
        if answer.version is None or len(answer.elements) != 1:
            return False
        history, (index, value) = self.history, answer.elements[0]
        key = operation.array, index
        if isinstance(operation, Append):
            follows = index == 0 or history.is_used((operation.array, index - 1))
            # With appends in flight or in doubt, the index before may be used without the history knowing it.
            follows = follows or len(history.loose_appends[operation.array]) > 1
            is_right = value == operation.value and follows and not history.is_used(key)
            write = history.begin(key, operation.value, since, is_append=True)
        else:
            assert write is not None
            key, is_right = (operation.array, operation.index), (index, value) == (operation.index, write.value)
        history.acknowledge(key, write, answer.version, answer.holders, self._is_quiet)
        return is_right


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _lost(losses: list[Loss]) -> str:
    key, value, _ = losses[0]
    example = f"the deletion of {name_of(key)}" if value is None else f"{name_of(key)} = {value!r}"
    return f"lost {_counted(len(losses), 'acknowledged write')}, such as {example}"


def _span(scan: Scan) -> range:
    return range(scan.first, scan.last + 1)


def _passed_over(find: Find, answer: Answer) -> range | None:
    """The indices that must be gaps for this answer to be right. None if it cannot be."""
    elements = [(index, value) for index, value in answer.elements if value is not None]
    if len(elements) < len(answer.elements) or not all(find.first <= index <= find.last for index, _ in elements):
        return None
    if [value for _, value in elements] == [find.value]:
        return range(0)
    below = [index for index, value in elements if value < find.value]
    above = [index for index, value in elements if value > find.value]
    if len(below) > 1 or len(above) > 1 or len(below + above) < len(elements):
        return None
    return range(below[0] + 1 if below else find.first, above[0] if above else find.last + 1)


def _without_rivals(writes: Iterable[AnyOperation]) -> Iterator[list[AnyOperation]]:
    """Batches in which no element is written twice, and no log is appended to twice."""
    batch: dict[tuple[str, int | None], AnyOperation] = {}
    for write in writes:
        if (place := (write.array, getattr(write, "index", None))) in batch:
            yield list(batch.values())
            batch = {}
        batch[place] = write
    yield list(batch.values())


def _described(operation: AnyOperation) -> tuple[ArrayOperation, str, int | None]:
    """The `kind`, `word` and `size` of its row."""
    array = operation.array
    match operation:
        case Get():
            return "get", f"{array}[{operation.index}]", None
        case Put():
            return "put", f"{array}[{operation.index}] = {operation.value}", None
        case Delete():
            return "delete", f"{array}[{operation.index}]", None
        case Append():
            return "append", f"{array} += {operation.value}", None
        case Scan():
            return "scan", f"{array}[{operation.first}..{operation.last}]", operation.last - operation.first + 1
        case Find():
            kind: ArrayOperation = "search-aligned" if operation.aligned else "search-binary"
            text = f"{operation.value} in {array}[{operation.first}..{operation.last}]"
            return kind, text, operation.last - operation.first + 1
