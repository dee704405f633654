"""Reads an availability trace, in whatever shape it has, and says how it read it.

In an .avt file a line is a host: its ID, a count n, and n pairs of up and down times. Any other trace is a table of
sessions or of events. The content tells them apart, not the file's name.
"""

import re
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from statistics import median

from emulator.errors import BadInput
from emulator.inputs.formats.files import MIB, open_input
from emulator.inputs.formats.numbers import plain
from emulator.inputs.formats.tables import Row
from emulator.inputs.formats.times import moments
from emulator.inputs.formats.whole_table import read_table
from emulator.inputs.traces.sessions import Sessions, Span
from emulator.inputs.traces.tables import table_sessions

MAX_FILE_BYTES = 256 * MIB

_STATUS = re.compile(r"(?i)0|status|state|event.*|available|online|up")


@dataclass(frozen=True)
class Trace:
    """When each host was up, in seconds on the file's own clock. A clock of dates starts at the first record."""

    hosts: dict[str, list[Span]]
    """In order of first appearance, each with its (up_s, down_s) sessions, sorted and apart."""
    first_s: float
    """The time of the first record."""
    how: str


def read_uptimes(path: Path) -> Trace:
    with open_input(path, MAX_FILE_BYTES) as file:
        table = read_table(file)
        sessions = _avt_sessions(table.rows) if _is_avt(table.rows) else table_sessions(table)
        hosts = sessions.merged()
        lengths_s = [down_s - up_s for spans in hosts.values() for up_s, down_s in spans]
        if not lengths_s:
            raise BadInput("has no session in which a host is up")
    if overlaps := sessions.count_overlaps():
        sessions.remarks.append(
            f"Sessions that overlap their host's previous one, and were joined to it: {overlaps:,}."
        )
    span_s = sessions.last_s - sessions.first_s
    in_days = f" ({span_s / 86400:.1f} days)" if span_s >= 86400 else ""
    how = (
        f"Read the trace as {table.form}, {sessions.how}. It has {len(hosts):,} hosts and {len(lengths_s):,} sessions "
        f"over a span of {plain(span_s)} s{in_days}; the median session lasts {plain(median(lengths_s))} s."
    )
    return Trace(hosts, sessions.first_s, " ".join([how, *sessions.remarks]))


def _fields(row: Row) -> list[str]:
    """An .avt line mixes tabs and spaces."""
    return " ".join(row.cells).split()


def _is_avt_line(fields: list[str]) -> bool:
    return len(fields) % 2 == 0 and fields[1] == str(len(fields) // 2 - 1)


def _is_avt(rows: list[Row]) -> bool:
    lines = [_fields(row) for row in rows[:100]]
    # Rows of node, status, start, end look like hosts with one session each, but for the header or a status of 0.
    if all(len(fields) == 4 for fields in lines) and any(_STATUS.fullmatch(fields[1]) for fields in lines):
        return False
    return 2 * sum(map(_is_avt_line, lines)) >= len(lines)


def _is_avt_title(row: Row) -> bool:
    fields = _fields(row)
    return len(fields) < 2 or not fields[1].isdigit()


def _avt_sessions(rows: list[Row]) -> Sessions:
    rows = list(dropwhile(_is_avt_title, rows))
    times = moments({field for row in rows for field in _fields(row)[2:]} or {"0"})
    sessions = Sessions(f"a host to a line (.avt), in {times.description}")
    for row in rows:
        fields = _fields(row)
        if not _is_avt_line(fields):
            raise BadInput(
                f"line {row.line}: expected an ID, a count n and n pairs of times, but "
                f"{' '.join(fields[:2])[:60]!r} is followed by {len(fields[2:])} times"
            )
        sessions.mention(fields[0])
        for up, down in dict.fromkeys(zip(fields[2::2], fields[3::2], strict=True)):
            sessions.add(fields[0], times.read(up, row.line), times.read(down, row.line), row.line)
    return sessions
