"""Turns delimited text and workbooks into rows of trimmed cells, and finds where a table starts.

Blank rows and comment lines are left out. What the cells mean is the business of each reader.
"""

import csv
import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, dropwhile, islice
from typing import Any, NamedTuple, TypeVar

from emulator.errors import BadInput
from emulator.inputs.formats.files import GIB, MIB, SLOW_HARMLESS_BYTES, InputFile, Line, check_packing, check_size

SAMPLE_ROWS = 1000
MAX_COLUMNS = 16_384
SPACES = " "
# In the order in which they win a tie: a comma is the likeliest to be part of a cell.
SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}

_TOTALS = ("Total", "TOTAL", "Total:", "Totals", "Grand Total", "Sum", "Summe", "Gesamt")
_SAMPLE_LENGTH = MIB // 2
_MAX_RECORD_LINES = 1000
_MAX_WORKBOOK_BYTES = 2 * GIB
_COMMENT = re.compile(r"#+(?:\s|$)|//\s|```|[-=#|:+ ]{3,}$")
_PADDING = " \t\xa0\u3000\u200b\u200e\u200f\u2060\ufeff"


_Item = TypeVar("_Item")


class Row(NamedTuple):
    """The cells of a line or a record. As a `Line` does, it may stand for several equal ones."""

    line: int
    cells: list[str]
    times: int = 1

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_total(self) -> bool:
        return next(filter(None, self.cells), None) in _TOTALS

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def first_lines(lines: Iterator[Line]) -> list[Line]:
    """Takes as many lines as it needs to tell a file's shape."""
    return _sample(dropwhile(lambda line: not line.text.strip(), lines), lambda line: len(line.text))


def first_rows(rows: Iterator[Row]) -> list[Row]:
    return _sample(rows, lambda row: len(row.cells) + sum(map(len, row.cells)))


def _sample(items: Iterator[_Item], length_of: Callable[[_Item], int]) -> list[_Item]:
    sample, length = [], 0
    for item in islice(items, SAMPLE_ROWS):
        sample.append(item)
        if (length := length + length_of(item)) > _SAMPLE_LENGTH and len(sample) > 2:
            break
    return sample


def split_text(
    lines: Iterator[Line], choose_separator: Callable[[list[Line]], str | None]
) -> tuple[str | None, Iterator[Row]]:
    """The separator and the rows. `choose_separator` sees the first lines, unless a `sep=` line tells."""
    sample = first_lines(lines)
    if sample and (declared := re.fullmatch(r'"?sep=([^"])"?[,;\t ]*', sample[0].text, re.IGNORECASE)):
        return declared[1], split_rows(chain(sample[1:], lines), declared[1])
    separator = choose_separator(sample)
    return separator, split_rows(chain(sample, lines), separator)


def split_rows(lines: Iterable[Line], separator: str | None) -> Iterator[Row]:
    """With no separator, a line is one cell. Quotes count as in CSV where they pair up, and else as text."""
    source = iter(lines)
    put_back: deque[Line] = deque()
    while line := put_back.popleft() if put_back else next(source, None):
        number, text, times = line
        if is_comment(text, separator):
            continue
        if separator == SPACES:
            text = " ".join(text.split()).replace(": ", " ")
        cells = _quoted_cells(text, separator, source, put_back) if '"' in text else None
        if cells is None:
            cells = text.split(separator) if separator else [text]
        cells = [cell.strip(_PADDING) for cell in cells]
        if any(cells):
            yield Row(number, cells, times)


def is_comment(text: str, separator: str | None = None) -> bool:
    if separator == "\t" and text.startswith("#\t"):
        return False  # The header of a column of ranks.
    return _COMMENT.match(text) is not None and not re.search(r"#\w", text)


def _quoted_cells(text: str, separator: str | None, source: Iterator[Line], put_back: deque[Line]) -> list[str] | None:
    """One CSV record, which may run on over further lines. If it is not one, those lines are put back."""
    taken: list[Line] = []

    def record_lines() -> Iterator[str]:
        yield re.sub(rf'" +(?={re.escape(separator or ",")}|$)', '"', text) + "\n"
        while len(taken) < _MAX_RECORD_LINES and (following := put_back.popleft() if put_back else next(source, None)):
            taken.append(following)
            yield following.text + "\n"

    try:
        return next(csv.reader(record_lines(), delimiter=separator or "\0", skipinitialspace=True, strict=True))
    except csv.Error:
        put_back.extendleft(reversed(taken))
        return None


def too_wide(line: int) -> BadInput:
    return BadInput(f"line {line} has more than the limit of {MAX_COLUMNS:,} cells for a row of a table")


def describe_separator(separator: str) -> str:
    return f"separated by {SEPARATOR_NAMES.get(separator, repr(separator))}"


def usual_width(rows: Iterable[Row]) -> int:
    """The most common number of cells; of equally common ones, the largest."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


@contextmanager
def open_sheets(file: InputFile) -> Iterator[dict[str, Iterator[Row]]]:
    """The rows of each visible sheet of an xlsx workbook, by the sheet's name."""
    import zipfile

    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions, never values.
        with _workbook_errors():
            members = zipfile.ZipFile(file.content).infolist()
            if not any(member.filename.endswith("workbook.xml") for member in members):
                raise BadInput("this ZIP archive is not an xlsx workbook; unpack it, or save it as .xlsx or CSV")
            size_bytes = sum(member.file_size for member in members)
            check_size(size_bytes, _MAX_WORKBOOK_BYTES, file.packed_bytes)
            check_packing(size_bytes, file.packed_bytes, SLOW_HARMLESS_BYTES)
            workbook = openpyxl.load_workbook(file.content, read_only=True, data_only=True)
        try:
            yield {s.title: _sheet_rows(s) for s in workbook.worksheets if s.sheet_state == "visible"}
        finally:
            workbook.close()


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the sheet short.
    with _workbook_errors():
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            cells = [_cell_text(value) for value in values]
            if any(cells):
                yield Row(number, cells)


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).replace("_x000D_", "").strip().strip(_PADDING)


@contextmanager
def _workbook_errors() -> Iterator[None]:
    try:
        yield
    except BadInput:
        raise
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML libraries raise.
        raise BadInput(f"the workbook is damaged ({error}); save it again, or as CSV") from None
