"""Finds what each column of a trace table holds, from its header or else from its cells."""

from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NoReturn

from emulator.errors import BadInput
from emulator.inputs.formats.cells import MISSING
from emulator.inputs.formats.headers import UNIT_WORDS, describe_column, named, words_of
from emulator.inputs.formats.numbers import is_numeric
from emulator.inputs.formats.tables import SAMPLE_ROWS, Row, usual_width
from emulator.inputs.formats.times import is_absolute, is_time
from emulator.inputs.traces.states import ARRIVALS, DEPARTURES, DOWN, FLAGS, STATE_WORDS, UP, state_word

_HOST_NAMES = {"node", "host", "peer", "nodeid", "hostid", "peerid", "hostname", "machine", "server", "device"}
_PERSONAL_NAMES = {"ip", "address", "mac", "user"}
_OTHER_HOST_NAMES = {"id", "name", "client", *_PERSONAL_NAMES}
_PROPERTY_NAMES = {"type", "kind", "class", "os", "version", "country", "region", "port", "agent", "count"}
_START_NAMES = {"start", "started", "begin", "join", "joined", "from", "arrival", "first", "login", "connect", "since"}
_END_NAMES = {"end", "ended", "stop", "leave", "left", "to", "departure", "last", "logout", "disconnect", "until"}
_END_NAMES |= {"finish", "finished", "ende"}
_LENGTH_NAMES = {"duration", "length", "len", "dur", "uptime", "lifetime", "elapsed", "dauer"}
_LENGTH_NAMES |= {"durations", "lifespan", "span", "stay", "runtime"}
_TIME_NAMES = {"time", "timestamp", "datetime", "date", "ts", "t", "at", "when", "epoch"}
_REASON_NAMES = {"reason", "cause", "why"}
_FAILURE_NAMES = DOWN | {"failure"}
_STATUS_NAMES = {"status", "state", "availability"}
EVENT_NAMES = {"event", "action", "type", "op", "change"}
_OUTAGE_NAMES = {"outage", "downtime", "failure", "unavailable", "unavailability", "down", "offline"}
_TIME_TESTS = is_time, is_absolute
_ARCHIVE_HEADER = (
    "event_id component_id node_id platform_id node_name event_type event_start_time event_end_time event_end_reason"
)


@dataclass(frozen=True)
class Columns:
    """The place of each thing in a row. With neither `end` nor `length`, a row is an event at `start`."""

    header: Row | None
    host: int
    start: int
    end: int | None = None
    length: int | None = None
    status: int | None = None

    def name(self, index: int) -> str:
        return self.header.cell(index) if self.header else ""

    def is_up(self, row: Row) -> bool:
        if self.status is None:
            return True
        cell = row.cell(self.status)
        if (word := state_word(cell)) in STATE_WORDS:
            return STATE_WORDS[word]
        if word in FLAGS:
            return FLAGS[word] == set(words_of(self.name(self.status))).isdisjoint(_FAILURE_NAMES)
        raise BadInput(
            f"line {row.line}: cannot tell whether {cell[:30]!r} in {describe_column(self.header, self.status)} "
            "means up or down; write up and down, join and leave, or 1 and 0"
        )


def names_columns(header: Row) -> bool:
    return bool(named(header, _HOST_NAMES | _OTHER_HOST_NAMES) and named(header, _START_NAMES | _TIME_NAMES | {"up"}))


def find_columns(header: Row | None, rows: list[Row]) -> Columns:
    columns = _Finder(header or _archive_header(rows), rows).columns()
    if columns.status is None and columns.end is not None:
        return replace(columns, status=_alternating_column(columns, columns.end, rows))
    return columns


def _alternating_column(columns: Columns, end: int, rows: list[Row]) -> int | None:
    """A status under any name shows itself: a host's rows follow on without a gap, and it has two values in turn."""
    sample = rows[: 10 * SAMPLE_ROWS]
    by_start = {(row.cell(columns.host), row.cell(columns.start)): row for row in sample}
    steps = [(row, by_start.get((row.cell(columns.host), row.cell(end)), row)) for row in sample]
    steps = [(row, following) for row, following in steps if following is not row]
    if not steps or 2 * len(steps) < len(sample) - len({host for host, _ in by_start}):
        return None
    for index in range(min(100, usual_width(sample))):
        if index in (columns.host, columns.start, end) or len({row.cell(index) for row in sample}) != 2:
            continue
        if 2 * sum(row.cell(index) != following.cell(index) for row, following in steps) > len(steps):
            return index
    return None


def _has_point(cell: str) -> bool:
    return "." in cell


def _archive_header(rows: list[Row]) -> Row | None:
    """The Failure Trace Archive's event table is known by its shape too."""
    names = _ARCHIVE_HEADER.split()
    if all(len(row.cells) == len(names) and row.cells[5] in ("0", "1") and row.cells[2].isdigit() for row in rows):
        return Row(0, names)
    return None


class _Finder:
    """Gives each role a column that no earlier role has taken."""

    def __init__(self, header: Row | None, rows: list[Row]) -> None:
        self._header = header
        self._width = usual_width(rows)
        self._free = list(range(min(100, max(self._width, len(header.cells) if header else 0))))
        sample = rows[:: len(rows) // SAMPLE_ROWS + 1]
        columns = ([row.cell(index) for row in sample] for index in self._free)
        self._values = [[cell for cell in cells if cell and cell not in MISSING] for cells in columns]

    def columns(self) -> Columns:
        header, status = self._header, self._take_status()
        times = [index for index in self._free if self._holds_times(index)]
        if status is not None and self._has_events(status) and len(at := self._named(_TIME_NAMES, times)) == 1:
            times = [index for index in times if index in at or index in self._named(_START_NAMES | _END_NAMES)]
        is_up_and_down = self._named({"uptime"}) and self._named({"downtime"}) and self._width == 3
        length = None if is_up_and_down else self._take(self._named(_LENGTH_NAMES))
        start = self._take(self._named(_START_NAMES, times) or self._named({"up", "online"}, times))
        end = self._take(self._named(_END_NAMES, times) or self._named({"down", "offline"}, times))
        names_a_start = start is not None
        if start is None and end is None:
            start = self._take(self._named(_TIME_NAMES, times))
        if start is not None and end is None and length is None:
            length = self._take([index for index in self._free if self._names_a_length(index, names_a_start)])
        if status is not None and not names_a_start and self._has_events(status):
            length = None  # It repeats what the events say.
        host = self._take_host()
        # Beside a start, another column of times may be an end with a name that is not known here.
        may_have_end = self._named(_END_NAMES | _LENGTH_NAMES, times) or (names_a_start and {*times} & {*self._free})
        if start is not None and (end is not None or length is not None or (status is not None and not may_have_end)):
            if host is None:
                host = self._take([index for index in self._free if self._name(index)] or self._free)
            if {start, end} <= set(named(header, _OUTAGE_NAMES)):
                self._refuse("the trace lists outages; give the times at which hosts were up, or add a status")
            if host is not None:
                return Columns(header, host, start, end, length if end is None else None, status)
        if length is not None:
            self._refuse("the trace gives durations, and so needs columns named like `node,start,duration`")
        return self._by_position(status, host)

    def _names_a_length(self, index: int, names_a_start: bool) -> bool:
        """As `seconds` does, and beside a start `session_time` or `secs_online`."""
        words = set(words_of(self._name(index)))
        is_time_up = words & {"session", *UP} and words & {"time", "for", *UNIT_WORDS}
        return self._name(index).casefold() in UNIT_WORDS or bool(names_a_start and is_time_up)

    def _has_events(self, index: int) -> bool:
        words = set(map(state_word, self._values[index]))
        return bool(words & ARRIVALS and words & DEPARTURES)

    def _name(self, index: int) -> str:
        return self._header.cell(index) if self._header else ""

    def _holds_times(self, index: int) -> bool:
        values = self._values[index]
        return 2 * sum(map(is_time, values)) >= len(values) and index not in self._named(_REASON_NAMES)

    def _by_position(self, status: int | None, named_host: int | None) -> Columns:
        if status is None:
            status = self._unnamed_flag()
        others = [index for index in range(self._width) if index != status]
        if status is not None and len(varied := [index for index in others if not self._is_filler(index)]) > 1:
            others = varied
        if len(others) == 3:
            host, start, end = others
            if named_host is not None and named_host in others:
                host, (start, end) = named_host, (index for index in others if index != named_host)
            elif any(self._all(test, host) and not self._any(test, end) for test in _TIME_TESTS):
                start, end, host = others
            if self._all(is_absolute, start) and all(is_numeric(cell) and len(cell) < 9 for cell in self._values[end]):
                return Columns(self._header, host, start, length=end, status=status)
            return Columns(self._header, host, start, end, status=status)
        if len(others) == 2 and status is not None:
            fields = [[index for index in others if self._all(test, index)] for test in (*_TIME_TESTS, _has_point)]
            fields.append([index for index in others if named_host is not None and index != named_host])
            for times in [*fields, list(filter(self._is_ascending, others))]:
                if len(times) == 1:
                    return Columns(self._header, sum(others) - times[0], times[0], status=status)
            raise BadInput("cannot tell the times from the hosts; add a header such as `time,node,event`")
        raise BadInput(f"has {self._width} columns; give three, or a header that names node, up and down")

    def _all(self, test: Callable[[str], bool], index: int) -> bool:
        return all(map(test, self._values[index]))

    def _any(self, test: Callable[[str], bool], index: int) -> bool:
        return any(map(test, self._values[index]))

    def _is_ascending(self, index: int) -> bool:
        numbers = [int(cell) for cell in self._values[index] if cell.isdecimal() and len(cell) < 20]
        return len(numbers) > 3 and all(earlier <= later for earlier, later in pairwise(numbers))

    def _is_filler(self, index: int) -> bool:
        """As `INFO` or `node` is on each line of a log."""
        return len(set(self._values[index])) == 1 and not self._any(is_time, index)

    def _unnamed_flag(self) -> int | None:
        """The last of three columns, or the second or last of four, if it has both flags and nothing else."""
        places = {3: [2], 4: [] if self._header else [1, 3]}.get(self._width, [])
        states = {index: {FLAGS.get(state_word(cell)) for cell in self._values[index]} for index in places}
        return self._take([index for index in places if states[index] == {True, False} and index in self._free])

    def _take_status(self) -> int | None:
        is_labelled = set(self._named(_STATUS_NAMES))
        # In a table of sessions, a `type` of 0 or 1 is likelier that of the machine.
        event_names = EVENT_NAMES - {"type"} if self._named(_END_NAMES | _LENGTH_NAMES) else EVENT_NAMES
        may_be_flag = is_labelled | set(self._named(event_names | ((UP | _FAILURE_NAMES) - _LENGTH_NAMES)))
        may_be_flag -= set(self._named(_START_NAMES | _END_NAMES, self._named(_FAILURE_NAMES)))
        others = {*self._named(_REASON_NAMES | {"id"}), *(set(self._named(_HOST_NAMES)) - may_be_flag)}
        should_tell = is_labelled | set(self._named(event_names) if "type" in event_names else [])
        found, spelled_out = [], []
        for index in self._free:
            cells = list(map(state_word, self._values[index]))
            words = set(cells)
            if index in others or not words or words <= DEPARTURES:
                continue  # It may say why a session ended, but not whether the host was up.
            has_flags = 2 * sum(cell in FLAGS for cell in cells) > len(cells)
            is_flag = index in may_be_flag and has_flags and not self._is_time_called_up(index)
            has_states = 2 * sum(cell in STATE_WORDS for cell in cells) >= len(cells)
            is_foreign = index in should_tell and 1 < len(words) <= 3  # Its first cell gets the error.
            if is_flag or has_states or is_foreign:
                found.append(index)
            if has_states:
                spelled_out.append(index)
        found = [index for index in found if len(set(self._values[index])) > 1] or found
        for mark in is_labelled, spelled_out, self._named({"new"}):
            found = [index for index in found if index in mark] or found
        if len(found) > 1:
            listing = " or ".join(describe_column(self._header, index) for index in found)
            self._refuse(f"cannot tell whether {listing} says if a host is up; name only that one `status`")
        return self._take(found)

    def _is_time_called_up(self, index: int) -> bool:
        """In `node,up,down` the times may all be 0 or 1."""
        has_other_times = named(self._header, _START_NAMES | _TIME_NAMES)
        return index in named(self._header, {"up", "down", "online", "offline"}) and has_other_times in ([], [index])

    def _take_host(self) -> int | None:
        named_so = self._named(_HOST_NAMES | _OTHER_HOST_NAMES)
        named_so = [index for index in named_so if index not in self._named(_PROPERTY_NAMES)]
        named_so = [index for index in named_so if len(set(self._values[index])) > 1] or named_so
        if self._named(_PERSONAL_NAMES, named_so):
            named_so = [index for index in named_so if not self._numbers_the_rows(index)]
        found = self._named(_HOST_NAMES, named_so) or named_so
        found = [index for index in found if index not in self._named({"session", "event", "row"})] or found
        for words in {"id", "nodeid", "hostid", "peerid"}, {"name", "hostname"}:
            found = self._named(words, found) or found
        bare = [index for index in found if len(words_of(self._name(index))) == 1]
        return self._take(bare or found)

    def _numbers_the_rows(self, index: int) -> bool:
        is_distinct = len(set(self._values[index])) == len(self._values[index])
        return self._name(index).casefold() == "id" and is_distinct and self._all(str.isdecimal, index)

    def _named(self, words: Set[str], among: list[int] | None = None) -> list[int]:
        found = [index for index in named(self._header, words) if index in self._free]
        return found if among is None else [index for index in found if index in among]

    def _take(self, candidates: list[int]) -> int | None:
        if len(candidates) != 1:
            return None
        self._free.remove(index := candidates[0])
        return index

    def _refuse(self, cause: str) -> NoReturn:
        raise BadInput(f"line {self._header.line}: {cause}" if self._header else cause)
