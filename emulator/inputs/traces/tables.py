"""Turns a trace table into sessions. A row is a session, a stretch in one state, or an event."""

from itertools import groupby
from operator import itemgetter

from emulator.errors import BadInput
from emulator.inputs.formats.cells import MISSING
from emulator.inputs.formats.headers import describe_column, named, split_header, unit_of
from emulator.inputs.formats.numbers import NumberReader
from emulator.inputs.formats.tables import Row, usual_width
from emulator.inputs.formats.times import Times, is_time, lengths, moments
from emulator.inputs.formats.whole_table import Table, with_whole_dates
from emulator.inputs.traces.columns import EVENT_NAMES, Columns, find_columns, names_columns
from emulator.inputs.traces.sessions import Sessions
from emulator.inputs.traces.states import DEPARTURES, is_state, state_word

_NO_END = MISSING | {"", "NaT", "inf", "Inf", "Infinity"}


def table_sessions(table: Table) -> Sessions:
    header, rows = _header_and_body(table)
    columns = find_columns(header, rows)
    width = max(len(columns.header.cells) if columns.header else 0, usual_width(rows))
    needed = [columns.host, columns.start]
    if columns.end is not None and columns.header is None:
        needed.append(columns.end)  # Without names, an open session cannot be told from a damaged row.
    for row in rows:
        if len(row.cells) > width or not all(map(row.cell, needed)):
            raise BadInput(f"line {row.line}: expected a node and its times, but found {row.cells[:6]}")

    ends = [] if columns.end is None else [row.cell(columns.end) for row in rows]
    cells = {row.cell(columns.start) for row in rows} | set(ends) - _NO_END
    # A unit that only one of the two names has is that of both.
    end_unit = None if columns.end is None else unit_of(columns.name(columns.end))
    start_unit = table.time_unit(columns.header, rows, columns.start) or end_unit
    times = moments(cells, start_unit)
    # A clock of dates starts at the first record.
    origin_s = 0 if times.unit else min(times.read(row.cell(columns.start), row.line) for row in rows)
    starts_s = [times.read(row.cell(columns.start), row.line) - origin_s for row in rows]
    sessions = Sessions(_how(columns, times))
    if columns.end is not None:
        end_times = moments(cells, end_unit or start_unit) if times.unit else times
        if end_times.description != times.description:
            sessions.how += f" and ends in {end_times.description}"
        ends_s = [_time_s(end_times.read, row, columns.end, -origin_s) for row in rows]
    elif columns.length is not None:
        durations = _durations(table, columns, columns.length, rows, times)
        if durations.description != times.description:
            sessions.how += f" and durations in {durations.description}"
        ends_s = [_time_s(durations.read, row, columns.length, at_s) for row, at_s in zip(rows, starts_s, strict=True)]
    else:
        _add_events(sessions, columns, rows, starts_s)
        return sessions
    _add_stretches(sessions, columns, rows, starts_s, ends_s)
    return sessions


def _header_and_body(table: Table) -> tuple[Row | None, list[Row]]:
    whole = with_whole_dates(table)
    header, rows = split_header(whole, _is_data, names_columns, min_width=3)
    if not rows and len(whole[0].cells) >= 3 and names_columns(whole[0]):
        header, *rows = whole
    if not rows:
        raise BadInput(
            "is neither an .avt trace nor rows of node, up, down or of time, node, event "
            "(with times in seconds, or as 2024-01-31 12:00:00)"
        )
    return header or next(filter(names_columns, table.commented_headers), None), rows


def _is_data(row: Row) -> bool:
    times = sum(map(is_time, row.cells))
    return times >= 2 or (times == 1 and len(row.cells) >= 3 and any(map(_says_up_or_down, row.cells)))


def _says_up_or_down(cell: str) -> bool:
    return is_state(cell) or cell.casefold() in ("true", "false", "yes", "no", "+")


def _how(columns: Columns, times: Times) -> str:
    is_log = columns.end is None and columns.length is None
    roles = {
        "the host": columns.host,
        "the time" if is_log else "the start": columns.start,
        "the end": columns.end,
        "the duration": columns.length,
        "up or down": columns.status,
    }
    taken = (f"{role} from {describe_column(columns.header, at)}" for role, at in roles.items() if at is not None)
    return f"{'an event' if is_log else 'a session'} to a row, taking {', '.join(taken)}, in {times.description}"


def _durations(table: Table, columns: Columns, index: int, rows: list[Row], starts: Times) -> Times:
    unit = table.time_unit(columns.header, rows, index, is_length=True)
    durations = lengths({row.cell(index) for row in rows} - _NO_END, unit)
    if durations.unit and unit is None and starts.unit not in (None, "seconds"):
        raise BadInput(
            f"the starts are in {starts.unit}, and {describe_column(columns.header, index)} names no unit; "
            "name it like duration_s or duration_ms"
        )
    return durations


def _time_s(read: NumberReader, row: Row, index: int, offset_s: float) -> float | None:
    return None if row.cell(index) in _NO_END else read(row.cell(index), row.line) + offset_s


def _add_stretches(
    sessions: Sessions, columns: Columns, rows: list[Row], starts_s: list[float], ends_s: list[float | None]
) -> None:
    """A host's last session may have no end, as it was under way when the measurement stopped."""
    last_s = max(time_s for time_s in starts_s + ends_s if time_s is not None)
    latest_start_s = dict(sorted(zip((row.cell(columns.host) for row in rows), starts_s, strict=True)))
    downtimes = 0
    for row, start_s, end_s in zip(rows, starts_s, ends_s, strict=True):
        host, is_up = row.cell(columns.host), columns.is_up(row)
        if end_s is None and start_s < latest_start_s[host]:
            raise BadInput(f"line {row.line}: the session has no end, though the host has a later one")
        sessions.add(host, start_s, last_s if end_s is None else end_s, row.line, is_up=is_up)
        downtimes += not is_up
    if downtimes:
        sessions.remarks.append(f"Rows left out as downtime: {downtimes:,}.")
    if endless := ends_s.count(None):
        sessions.remarks.append(f"Sessions with no end, which last until the last record: {endless:,}.")


def _add_events(sessions: Sessions, columns: Columns, rows: list[Row], times_s: list[float]) -> None:
    """A host is up from an arrival until the next departure. Events that change nothing are passed over."""
    first_s, last_s = min(times_s), max(times_s)
    events: dict[str, list[tuple[float, Row]]] = {}
    for row, at_s in zip(rows, times_s, strict=True):
        events.setdefault(row.cell(columns.host), []).append((at_s, row))
        sessions.add(row.cell(columns.host), at_s, at_s, row.line, is_up=False)
    early = late = 0
    for host, own in events.items():
        up_s: float | None = None
        for position, (at_s, group) in enumerate(groupby(sorted(own, key=itemgetter(0)), key=itemgetter(0))):
            at_once = [row for _, row in group]
            states = set(map(columns.is_up, at_once))  # Both at once leave the host as it was, in either order.
            if states == {True} and up_s is None:
                up_s = at_s
            elif states == {False}:
                if position == 0 and at_s > first_s and _is_departure(columns, at_once[0]):
                    up_s, early = first_s, early + 1
                if up_s is not None:
                    sessions.add(host, up_s, at_s, at_once[0].line)
                up_s = None
        if up_s is not None:
            sessions.add(host, up_s, last_s, own[-1][1].line)
            late += 1
    if early:
        sessions.remarks.append(f"Hosts that leave before they join, and so were up from the first record: {early:,}.")
    if late:
        sessions.remarks.append(f"Hosts that stay up until the last record: {late:,}.")


def _is_departure(columns: Columns, row: Row) -> bool:
    """`leave` says that the host was up before. A status of `down` does not."""
    status = columns.status or 0
    return state_word(row.cell(status)) in DEPARTURES or status in named(columns.header, EVENT_NAMES)
