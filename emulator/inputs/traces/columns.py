"""Finds what each column of a trace table holds, from its header or else from its cells."""

import re
from dataclasses import dataclass
from typing import NoReturn

from emulator.errors import BadInput
from emulator.inputs.formats.cells import MISSING
from emulator.inputs.formats.headers import UNIT_WORDS, describe_column, named, words_of
from emulator.inputs.formats.tables import SAMPLE_ROWS, Row, usual_width
from emulator.inputs.formats.times import is_absolute, is_time

_ARRIVALS = "join joined joins arrive arrived arrival connect start started login logon enter add added begin recover"
_ARRIVALS += " recovered reconnect rejoin boot"
_DEPARTURES = "leave left leaves depart departed departure disconnect stop stopped end ended logout logoff exit quit"
_DEPARTURES += " remove removed crash crashed fail failure kill killed timeout shutdown"
_UP = "up online on available avail alive active connected running reachable ok present"
_DOWN = "down offline off unavailable unavail dead inactive disconnected failed unreachable absent maintenance"
DEPARTURES = frozenset(_DEPARTURES.split())
_STATE_WORDS = dict.fromkeys(f"{_UP} {_ARRIVALS}".split(), True) | dict.fromkeys([*_DOWN.split(), *DEPARTURES], False)
_FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y", "u", "+"], True)
_FLAGS |= dict.fromkeys(["0", "-1", "false", "f", "no", "n", "d", "-"], False)

_HOST_NAMES = {"node", "host", "peer", "nodeid", "hostid", "peerid", "hostname", "machine", "server", "device"}
_OTHER_HOST_NAMES = {"id", "ip", "address", "name", "user", "client"}
_START_NAMES = {"start", "started", "begin", "join", "joined", "from", "arrival", "first", "login", "connect", "since"}
_END_NAMES = {"end", "ended", "stop", "leave", "left", "to", "departure", "last", "logout", "disconnect", "until"}
_END_NAMES |= {"finish", "finished", "ende"}
_LENGTH_NAMES = {"duration", "length", "len", "dur", "uptime", "lifetime", "elapsed", "dauer"}
_TIME_NAMES = {"time", "timestamp", "datetime", "date", "ts", "t", "at", "when", "epoch"}
_REASON_NAMES = {"reason", "cause", "why"}
_STATUS_NAMES = {"status", "state", "availability"}
EVENT_NAMES = {"event", "action", "type", "op", "change"}
_OUTAGE_NAMES = {"outage", "downtime", "failure", "unavailable", "unavailability", "down", "offline"}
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
        if (word := state_word(cell)) in _STATE_WORDS:
            return _STATE_WORDS[word]
        if word in _FLAGS:
            return _FLAGS[word] == set(words_of(self.name(self.status))).isdisjoint(_DOWN.split())
        raise BadInput(
            f"line {row.line}: cannot tell whether {cell[:30]!r} in {describe_column(self.header, self.status)} "
            "means up or down; write up and down, join and leave, or 1 and 0"
        )


def state_word(cell: str) -> str:
    """`NODE_JOIN` and `peer left` come to `join` and `left`, and numpy's `1.0e+00` to `1`."""
    if flag := re.fullmatch(r"(?i)([01])(?:[.,]0*)?(?:e[-+]?0+)?", cell):
        return flag[1]
    return re.sub(r"^(?:node|peer|host|session)[ _.-]?", "", cell.casefold().rstrip("."))


def is_state(cell: str) -> bool:
    return state_word(cell) in _STATE_WORDS


def names_columns(header: Row) -> bool:
    return bool(named(header, _HOST_NAMES | _OTHER_HOST_NAMES) and named(header, _START_NAMES | _TIME_NAMES | {"up"}))


def find_columns(header: Row | None, rows: list[Row]) -> Columns:
    return _Finder(header or _archive_header(rows), rows).columns()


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
        length = self._take(self._named(_LENGTH_NAMES))
        start = self._take(self._named(_START_NAMES, times) or self._named({"up", "online"}, times))
        end = self._take(self._named(_END_NAMES, times) or self._named({"down", "offline"}, times))
        names_a_start = start is not None
        if start is None and end is None:
            start = self._take(self._named(_TIME_NAMES, times))
        if start is not None and end is None and length is None:
            length = self._take([index for index in self._free if self._name(index).casefold() in UNIT_WORDS])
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
        return self._by_position(status)

    def _name(self, index: int) -> str:
        return self._header.cell(index) if self._header else ""

    def _holds_times(self, index: int) -> bool:
        values = self._values[index]
        return 2 * sum(map(is_time, values)) >= len(values) and index not in self._named(_REASON_NAMES)

    def _by_position(self, status: int | None) -> Columns:
        others = [index for index in range(self._width) if index != status]
        if len(others) == 3:
            host, start, end = others
            if not any(map(is_time, self._values[end])) and all(map(is_time, self._values[host])):
                start, end, host = others
            return Columns(self._header, host, start, end, status=status)
        if len(others) == 2 and status is not None:
            for test in is_time, is_absolute, lambda cell: "." in cell:
                if len(times := [index for index in others if all(map(test, self._values[index]))]) == 1:
                    return Columns(self._header, sum(others) - times[0], times[0], status=status)
            raise BadInput("cannot tell the times from the hosts; add a header such as `time,node,event`")
        raise BadInput(f"has {self._width} columns; give three, or a header that names node, up and down")

    def _take_status(self) -> int | None:
        is_labelled = set(self._named(_STATUS_NAMES))
        # In a table of sessions, a `type` of 0 or 1 is likelier that of the machine.
        event_names = EVENT_NAMES - {"type"} if self._named(_END_NAMES | _LENGTH_NAMES) else EVENT_NAMES
        may_be_flag = is_labelled | set(self._named(event_names | {*_UP.split(), *_DOWN.split()}))
        others = {*self._named(_REASON_NAMES | {"id"}), *(set(self._named(_HOST_NAMES)) - may_be_flag)}
        found = []
        for index in self._free:
            cells = list(map(state_word, self._values[index]))
            words = set(cells)
            if index in others or not words or words <= DEPARTURES:
                continue  # It may say why a session ended, but not whether the host was up.
            has_flags = 2 * sum(cell in _FLAGS for cell in cells) > len(cells)
            is_flag = index in may_be_flag and has_flags and not self._is_time_called_up(index)
            has_states = 2 * sum(cell in _STATE_WORDS for cell in cells) >= len(cells)
            is_foreign = index in is_labelled and 1 < len(words) <= 3  # Its first cell gets the error.
            if is_flag or has_states or is_foreign:
                found.append(index)
        found = [index for index in found if len(set(self._values[index])) > 1] or found
        found = [index for index in found if index in is_labelled] or found
        if len(found) > 1:
            listing = " or ".join(describe_column(self._header, index) for index in found)
            self._refuse(f"cannot tell whether {listing} says if a host is up; name only that one `status`")
        return self._take(found)

    def _is_time_called_up(self, index: int) -> bool:
        """In `node,up,down` the times may all be 0 or 1."""
        has_other_times = named(self._header, _START_NAMES | _TIME_NAMES)
        return index in named(self._header, {"up", "down", "online", "offline"}) and has_other_times in ([], [index])

    def _take_host(self) -> int | None:
        found = self._named(_HOST_NAMES) or self._named(_OTHER_HOST_NAMES)
        found = [index for index in found if index not in self._named({"session", "event", "row"})] or found
        for words in {"id", "nodeid", "hostid", "peerid"}, {"name", "hostname"}:
            found = self._named(words, found) or found
        bare = [index for index in found if len(words_of(self._name(index))) == 1]
        return self._take(bare or found)

    def _named(self, words: set[str], among: list[int] | None = None) -> list[int]:
        found = [index for index in named(self._header, words) if index in self._free]
        return found if among is None else [index for index in found if index in among]

    def _take(self, candidates: list[int]) -> int | None:
        if len(candidates) != 1:
            return None
        self._free.remove(index := candidates[0])
        return index

    def _refuse(self, cause: str) -> NoReturn:
        raise BadInput(f"line {self._header.line}: {cause}" if self._header else cause)
