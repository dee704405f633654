"""Reads a square matrix of round-trip times in milliseconds.

A missing measurement is refused, never filled in: a made-up latency would look real in the results.
"""

from itertools import dropwhile
from pathlib import Path

from emulator.errors import BadInput
from emulator.inputs.formats.cells import MISSING
from emulator.inputs.formats.files import MIB, open_input
from emulator.inputs.formats.numbers import NumberReader, is_numeric, number_reader, read_rows
from emulator.inputs.formats.tables import Row, usual_width

MAX_FILE_BYTES = 256 * MIB


def read_matrix(path: Path) -> list[list[float]]:
    """The time from each host (row) to each host (column). Names of hosts are dropped."""
    with open_input(path, MAX_FILE_BYTES) as file:
        rows = _without_names(_without_titles(read_rows(file)))
        for host, row in enumerate(rows):
            if len(row.cells) == host == len(rows) - 1:
                row.cells.append("")  # The last cell of a diagonal that was left blank.
            if len(row.cells) != len(rows):
                raise BadInput(
                    f"the matrix is not square: it has {len(rows):,} rows, "
                    f"and line {row.line} has {len(row.cells):,} times"
                )
        read = number_reader(cell for row in rows for cell in row.cells)
        return [_times_ms(row, host, read) for host, row in enumerate(rows)]


def _without_titles(rows: list[Row]) -> list[Row]:
    width = usual_width(rows)

    def is_title(row: Row) -> bool:
        return len(row.cells) < width - 1 and not is_numeric(row.cells[0])

    return list(dropwhile(is_title, rows))


def _without_names(rows: list[Row]) -> list[Row]:
    """Names may be numbers too. Then the shape must show it, or a matrix that lost a row would pass."""
    top, width = rows[0].cells, usual_width(rows[1:] or rows)
    side = [row.cells[0] for row in rows[1:]]
    names = top[-len(side) :]
    has_corner = not is_numeric(top[0]) or len(top) == width - 1
    # A symmetric matrix also has the same first row and column, but then its corner is like its diagonal.
    are_ids = names == side and all(map(str.isdigit, names)) and rows[-1].cell(width - 1) != top[0]
    if (
        all(_is_name(cell) for cell in top[1:] or top)
        or (has_corner and len(side) > 1 and (are_ids or _is_numbering(names)))
        or (len(rows) == width + 1 and _is_numbering(top))
    ):
        rows = rows[1:]
    else:
        names = []
    if not rows:
        raise BadInput("has no round-trip times")
    side = [row.cells[0] for row in rows]
    if all(map(_is_name, side)) or (width == len(rows) + 1 and (side == names or _is_numbering(side))):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
        if names != side and sorted(names) == sorted(side):
            raise BadInput("the rows and the columns name the hosts in different orders; sort them alike")
    return rows


def _is_name(cell: str) -> bool:
    return bool(cell) and cell not in MISSING and not is_numeric(cell)


def _is_numbering(cells: list[str]) -> bool:
    return any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))


def _times_ms(row: Row, host: int, read: NumberReader) -> list[float]:
    times_ms = []
    for other, cell in enumerate(row.cells):
        is_missing = not cell or cell in MISSING or (time_ms := read(cell, row.line)) < 0
        if is_missing and other != host:
            raise BadInput(
                f"line {row.line}: the time to host {other + 1} is {repr(cell) if cell else 'empty'}; "
                "fill in the missing measurements, or remove the hosts that have them"
            )
        times_ms.append(0.0 if is_missing else time_ms)
    return times_ms
