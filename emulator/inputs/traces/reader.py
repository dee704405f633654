"""Reads an availability trace: when each host was up.

In an .avt file a line is a host: its ID, a count n, and n pairs of up and down times. In a table a row is one
session: node, up, down. The content tells them apart, not the file's name.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import dropwhile
from pathlib import Path

from emulator.errors import BadInput
from emulator.inputs.formats.files import MIB, open_input
from emulator.inputs.formats.numbers import NumberReader, is_numeric, number_reader, read_rows
from emulator.inputs.formats.tables import Row, usual_width

MAX_FILE_BYTES = 256 * MIB

_Session = tuple[float, float]

_COLUMN_NAMES = {
    "node": {"node", "host", "peer", "id", "nodeid", "hostid"},
    "up": {"up", "start", "join", "joined", "from", "begin", "online", "arrival"},
    "down": {"down", "end", "stop", "leave", "left", "to", "offline", "departure"},
}
_UNITS_S = {"ms": 0.001, "min": 60, "minutes": 60, "h": 3600, "hours": 3600, "days": 86400}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_trace(path: Path) -> list[list[tuple[float, float]]]:
    """For each host in order of first appearance, its (up_s, down_s) sessions, sorted and apart."""
    with open_input(path, MAX_FILE_BYTES) as file:
        rows = read_rows(file)
        hosts: dict[str, list[_Session]] = {}
        for host, sessions in _avt_hosts(rows) if _is_avt(rows) else _table_sessions(rows):
            hosts.setdefault(host, []).extend(sessions)
        trace = [_merged(sessions) for sessions in hosts.values()]
        if not any(trace):
            raise BadInput("has no session in which a host is up")
        return trace


def _fields(row: Row) -> list[str]:
    """An .avt line mixes tabs and spaces."""
    return " ".join(row.cells).split()


def _is_avt_line(fields: list[str]) -> bool:
    return len(fields) % 2 == 0 and fields[1] == str(len(fields) // 2 - 1)


def _is_avt(rows: list[Row]) -> bool:
    return sum(_is_avt_line(_fields(row)) for row in rows[:100]) >= len(rows[:100]) / 2


def _is_avt_title(row: Row) -> bool:
    fields = _fields(row)
    return len(fields) < 2 or not fields[1].isdigit()


def _avt_hosts(rows: list[Row]) -> Iterator[tuple[str, list[_Session]]]:
    rows = list(dropwhile(_is_avt_title, rows))
    read = number_reader(field for row in rows for field in _fields(row)[2:])
    for row in rows:
        fields = _fields(row)
        if not _is_avt_line(fields):
            raise BadInput(
                f"line {row.line}: expected an ID, a count n and n pairs of times, but "
                f"{' '.join(fields[:2])[:60]!r} is followed by {len(fields[2:])} times"
            )
        times_s = [read(field, row.line) for field in fields[2:]]
        yield fields[0], [_checked(*pair, row) for pair in zip(times_s[::2], times_s[1::2], strict=True)]


def _table_sessions(rows: list[Row]) -> Iterator[tuple[str, list[_Session]]]:
    above = next((count for count, row in enumerate(rows) if _is_data(row)), None)
    if above is None:
        raise BadInput("is neither an .avt trace nor rows of node, up, down (in seconds, or as 2024-01-31 12:00:00)")
    while above and any(map(is_numeric, rows[above - 1].cells[1:])):
        above -= 1  # A session with a slip in it, which gets its error below.
    header = rows[above - 1] if above and len(rows[above - 1].cells) >= 3 else None
    rows = [row for row in rows[above:] if header is None or row.cells != header.cells]
    node, up, down = _find_columns(header, usual_width(rows))
    width = max(len(header.cells) if header else 3, down + 1)
    if _ISO_DATE.match(rows[0].cell(up)):
        read, up_unit_s, down_unit_s = _date_reader(rows, up), 1.0, 1.0
    else:
        read = number_reader(row.cell(index) for row in rows for index in (up, down))
        up_unit_s, down_unit_s = (_unit_s(header.cell(index) if header else "") for index in (up, down))
    for row in rows:
        if len(row.cells) > width or not all(map(row.cell, (node, up, down))):
            raise BadInput(f"line {row.line}: expected a node, an up time and a down time, but found {row.cells[:6]}")
        up_s, down_s = read(row.cell(up), row.line) * up_unit_s, read(row.cell(down), row.line) * down_unit_s
        yield row.cell(node), [_checked(up_s, down_s, row)]


def _is_time(cell: str) -> bool:
    return is_numeric(cell) or _ISO_DATE.match(cell) is not None


def _is_data(row: Row) -> bool:
    return sum(map(_is_time, row.cells)) >= 2


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _find_columns(header: Row | None, width: int) -> list[int]:
    if header:
        named = [
            [index for index, cell in enumerate(header.cells) if names.intersection(_words(cell))]
            for names in _COLUMN_NAMES.values()
        ]
        if len(named[0]) > 1:
            named[0] = [index for index in named[0] if _words(header.cells[index]) != ["id"]]
        if all(len(found) == 1 for found in named) and len({found[0] for found in named}) == 3:
            return [found[0] for found in named]
        if any({"duration", "length", "uptime"}.intersection(_words(cell)) for cell in header.cells):
            raise BadInput(f"line {header.line}: the trace gives durations; give each session's down time")
    if width != 3:
        raise BadInput(f"has {width} columns; give three, or a header that names node, up and down")
    return [0, 1, 2]


def _unit_s(name: str) -> float:
    return next((_UNITS_S[word] for word in _words(name) if word in _UNITS_S), 1)


def _date_reader(rows: list[Row], up: int) -> NumberReader:
    """Dates count from the earliest one. One without a zone is taken as UTC."""

    def read(cell: str, line: int) -> float:
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            raise BadInput(f"line {line}: {cell[:40]!r} is not a time like 2024-01-31 12:00:00") from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    start_s = min(read(row.cell(up), row.line) for row in rows)
    return lambda cell, line: read(cell, line) - start_s


def _checked(up_s: float, down_s: float, row: Row) -> _Session:
    if up_s < 0:
        raise BadInput(f"line {row.line}: the up time {up_s:.15g} is negative")
    if down_s < up_s:
        raise BadInput(f"line {row.line}: the host goes down at {down_s:.15g}, before it is up at {up_s:.15g}")
    return up_s, down_s


def _merged(sessions: Iterable[_Session]) -> list[_Session]:
    """A host cannot come up while it is up, so sessions that overlap or touch are one."""
    merged: list[_Session] = []
    for up_s, down_s in sorted(sessions):
        if merged and up_s <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(down_s, merged[-1][1])
        elif down_s > up_s:
            merged.append((up_s, down_s))
    return merged
