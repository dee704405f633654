"""Finds the header of a table of measurements, and reads in a column's name its words and its unit."""

import re
from collections.abc import Callable, Set
from itertools import pairwise

from emulator.inputs.formats.cells import MISSING, SPREADSHEET_ERRORS
from emulator.inputs.formats.tables import Row

UNITS_S = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
}
_SPELLINGS = {
    "nanoseconds": "ns nsec nsecs nanos nanosec nanosecond",
    "microseconds": "us µs μs usec usecs micro micros microsec microsecs microsecond",
    "milliseconds": "ms msec msecs milli millis millisec millisecs millisecond",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "day",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_MAX_TOP_ROWS = 30
_GLUED = re.compile(
    r"(start|end|stop|join|leave|session)(?=time|date|length|ts\b)|(start|end|time|duration|rtt)(?=(?:[mu]s|secs?)\b)"
)
_VALUE = re.compile(r"(?:^|\s)[-+]?\d[\d.,:/-]*$|^\d\d|^[-+]?(?i:inf)$")


def split_header(
    rows: list[Row], is_data: Callable[[Row], bool], is_known: Callable[[Row], object], min_width: int
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data. Titles and repeats of the header are left out.

    A first row of data with a slip in it must not pass for a title or a header, so it stays with the data.
    """
    start = next((position for position, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        return None, []
    top = range(max(0, start - _MAX_TOP_ROWS), start)
    known = [at for at in top if len(rows[at].cells) >= min_width and is_known(rows[at]) and not _has_values(rows[at])]
    if known:
        start = known[-1] + 1
    else:
        below = {(index, cell) for row in rows[start : start + 100] for index, cell in enumerate(row.cells) if cell}
        while start and _is_damaged_data(rows[start - 1], below):
            start -= 1
    if start == 0 or len(rows[start - 1].cells) < min_width:
        return None, rows[start:]
    header = rows[start - 1]
    return header, [row for row in rows[start:] if row.cells != header.cells]


def is_numbered(row: Row) -> bool:
    """Whether a row has what pandas calls columns that have no names."""
    return row.filled == [str(number) for number in range(len(row.filled))]


def _has_values(row: Row) -> bool:
    return any(cell in MISSING or cell in SPREADSHEET_ERRORS or _VALUE.search(cell) for cell in row.cells)


def _is_damaged_data(row: Row, below: set[tuple[int, str]]) -> bool:
    width = 1 + max(index for index, _ in below)
    if len(row.cells) < max(2, width - 1) or is_numbered(row):
        return False
    has_gap = len(row.cells) == width == 2 and not row.cells[0]
    return has_gap or _has_values(row) or not below.isdisjoint(enumerate(row.cells))


def with_units_in_header(rows: list[Row]) -> list[Row]:
    """A row of units below the header becomes part of the names."""
    for position, (above, row) in enumerate(pairwise(rows[:_MAX_TOP_ROWS]), start=1):
        units = [cell.strip("()[] ") for cell in row.cells]
        if _has_values(above):
            break
        if len(above.cells) >= max(2, len(units)) and all(unit in UNIT_WORDS or unit in ("", "-") for unit in units):
            for index, unit in enumerate(units):
                above.cells[index] += f" ({unit})" if unit in UNIT_WORDS else ""
            return rows[:position] + rows[position + 1 :]
    return rows


def words_of(name: str) -> list[str]:
    """`nodeId`, `node_id` and `Node ID` have the same words, and so have `starttime` and `start_time`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[^\W\d_]+", _GLUED.sub(r"\g<0> ", spaced))


def unit_of(name: str) -> str | None:
    """`duration_m` is in minutes, and `min_time` is not."""
    words = words_of(name)
    if len(words) > 1:
        first, *middle, last = words
        words = ["" if first == "min" else first, *middle, "min" if last == "m" else last]
    return next((UNIT_WORDS[word] for word in words if word in UNIT_WORDS), None)


def units_in_column(header: Row | None, rows: list[Row]) -> set[str]:
    """Those that a column called `unit` names."""
    columns = [index for index in named(header, {"unit", "units"}) if header and len(words_of(header.cell(index))) == 1]
    cells = {row.cell(index).lower() for index in columns for row in rows}
    return {UNIT_WORDS[cell] for cell in cells if cell in UNIT_WORDS}


def named(header: Row | None, words: Set[str]) -> list[int]:
    """The columns that have one of these words in their name."""
    return [index for index, name in enumerate(header.cells if header else ()) if words & set(words_of(name))]


def describe_column(header: Row | None, index: int) -> str:
    name = header.cell(index) if header else ""
    return f"column {index + 1} ({name[:40]!r})" if name else f"column {index + 1}"
