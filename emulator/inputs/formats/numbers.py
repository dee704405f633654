"""Tables of numbers, as traces and matrices are: their separator, and how they write a decimal."""

import math
import re
from collections.abc import Callable, Iterable

from emulator.errors import BadInput
from emulator.inputs.formats.files import InputFile, Text
from emulator.inputs.formats.tables import (
    SEPARATOR_NAMES,
    SPACES,
    Row,
    open_sheets,
    split_rows,
    split_text,
    usual_width,
)

_GROUPING = "'’ \xa0\u202f"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"[-+−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[,{_GROUPING}]\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}")
_COMMA = re.compile(rf"[-+−]?(?:\d+|[1-9]\d{{0,2}}(?:[.{_GROUPING}]\d{{3}})+)(?:,\d+)?{_EXPONENT}")
_FROM_POINT = str.maketrans("−", "-", f",{_GROUPING}")
_FROM_COMMA = str.maketrans("−,", "-.", f".{_GROUPING}")

NumberReader = Callable[[str, int], float]


def read_rows(file: InputFile) -> list[Row]:
    """The rows of a text file, or of the longest sheet of a workbook."""
    if file.is_zip:
        with open_sheets(file) as sheets:
            rows = max(map(list, sheets.values()), key=len, default=[])
    else:
        rows = list(split_text(Text(file), _choose_separator)[1])
    if not rows:
        raise BadInput("the file is empty")
    if len(rows) > 1 and rows[-1].is_total:
        rows.pop()
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    for row in rows:
        del row.cells[:margin]
        while not row.cells[-1]:
            row.cells.pop()
    return rows


def _choose_separator(lines: list[tuple[int, str]]) -> str:
    for separator in SEPARATOR_NAMES:
        if usual_width(split_rows(lines[:50], separator)) > 1:
            # Columns that spaces divide may have decimal commas, and then most cells are no numbers.
            is_decimal_comma = separator == "," and re.search(r"\d,\d+ +\d+,\d", lines[-1][1])
            return SPACES if is_decimal_comma else separator
    return SPACES


def is_numeric(cell: str) -> bool:
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def number_reader(cells: Iterable[str]) -> NumberReader:
    """Reads a cell, given its line. One file has one decimal mark, which its `cells` together must show."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    with_comma = next((cell for cell in marked if "," in cell and is_numeric(cell)), None)
    has_decimal_comma = with_comma is not None and any(
        _COMMA.fullmatch(cell) and not _POINT.fullmatch(cell) for cell in marked
    )
    if with_comma and all(_COMMA.fullmatch(cell) and _POINT.fullmatch(cell) for cell in marked):
        raise BadInput(
            f"cannot tell whether the comma in {with_comma!r} marks decimals or thousands; "
            "write numbers with a decimal point and no grouping"
        )
    form, translation = (_COMMA, _FROM_COMMA) if has_decimal_comma else (_POINT, _FROM_POINT)

    def read(cell: str, line: int) -> float:
        if form.fullmatch(cell) and math.isfinite(number := float(cell.translate(translation))):
            return number
        mark = "comma" if has_decimal_comma else "point"
        detail = f" with a decimal {mark}, like the others" if is_numeric(cell) else ""
        raise BadInput(f"line {line}: {repr(cell[:40]) if cell else 'an empty cell'} is not a number{detail}")

    return read
