"""Reads a table of measurements whole, as traces, matrices and query logs need it, from text, JSON or a workbook."""

import re
import sys
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice, takewhile

from emulator.errors import BadInput
from emulator.inputs.formats.files import MIB, InputFile, Line, Text
from emulator.inputs.formats.headers import UNIT_WORDS, unit_of, units_in_column, with_units_in_header, words_of
from emulator.inputs.formats.json_text import is_json, json_rows
from emulator.inputs.formats.tables import (
    MAX_COLUMNS,
    SAMPLE_ROWS,
    SEPARATOR_NAMES,
    SPACES,
    Row,
    describe_separator,
    open_sheets,
    split_rows,
    split_text,
    too_wide,
    usual_width,
)
from emulator.inputs.formats.times import CLOCK, DATE, is_absolute, is_time

MAX_LINE_LENGTH = MIB
MAX_JSON_ROWS = 1_000_000
_MAX_TOP_ROWS = 30
# Where spaces divide the columns, a comma may mark decimals, or stand in a date.
_COMMA_IN_A_CELL = re.compile(r"\d,\d+ +\d+,\d|^[^,]*:\d\d,\d{3}\]? [^,]*$|^\[?[A-Z][a-z]{2}(?: \d\d?)?, \d[^,]*$")

_UNIT_OF_TIMES = re.compile(
    r"(?:^|[,;:.(] ?|\b(?:all|the|with|and|end|session) )"  # "Response time (ms)" is about something else.
    r"(?:(?:(duration|length)|time|timestamp)s?(?: are| is)?(?: given)?(?: in | ?[(\[])|units? ?[:=] ?)(\w+)(?!-)\b"
)


@dataclass(frozen=True)
class Table:
    """A file's rows, titles and header included, and for the user, the form that they were in."""

    rows: list[Row]
    form: str
    separator: str | None = None
    comments: list[Line] = field(default_factory=list)
    """Those above the data, without their mark."""

    @property
    def commented_headers(self) -> list[Row]:
        """The comments that have a cell for each column, the lowest first."""
        width = usual_width(self.rows[:100])
        separators = dict.fromkeys([self.separator or SPACES, ",", SPACES])
        rows = (row for separator in separators for row in split_rows(reversed(self.comments), separator))
        return [row for row in rows if len(row.cells) == width]

    def texts_above(self, line: int) -> list[str]:
        """The titles above a line, and the comments."""
        titles = takewhile(lambda row: row.line < line, self.rows[:SAMPLE_ROWS])
        return [" ".join(row.cells) for row in titles] + [comment.text for comment in self.comments]

    def time_unit(self, header: Row | None, rows: list[Row], index: int, *, is_length: bool = False) -> str | None:
        """The unit that a column's name gives its times, or else a column of units, a title or a comment."""
        if header and (unit := unit_of(header.cell(index))):
            return unit
        if is_absolute(rows[0].cell(index)):
            return None
        texts = self.texts_above((header or rows[0]).line)
        said = [found for text in texts for found in _UNIT_OF_TIMES.findall(text.lower()) if found[-1] in UNIT_WORDS]
        of_lengths = {UNIT_WORDS[word] for lengths, word in said if lengths and is_length}
        of_all = {UNIT_WORDS[word] for lengths, word in said if not lengths}
        units = units_in_column(header, rows) or of_lengths or of_all
        if len(units) > 1:
            raise BadInput(f"names both {' and '.join(sorted(units))}; put the unit in the header, as in time_s")
        return min(units, default=None)


def read_table(file: InputFile, *, in_order: int = 1, max_lines: int | None = None) -> Table:
    """Of a workbook, the longest sheet is read. Past `in_order` lines, a row may stand for several equal ones.

    With `max_lines`, the width of rows is bounded too.
    """
    if file.is_zip:
        with open_sheets(file) as sheets:
            name, rows = max(((name, _tidied(sheet)) for name, sheet in sheets.items()), key=_size, default=("", []))
        table = Table(rows, f"sheet {name!r} of an xlsx workbook")
    elif is_json(text := Text(file)):
        table = Table(_tidied(islice(json_rows(text), MAX_JSON_ROWS + 1)), f"JSON in {text.encoding_note}")
        if len(table.rows) > MAX_JSON_ROWS:
            raise BadInput(f"has more than the limit of {MAX_JSON_ROWS:,} records in JSON; save it as CSV")
    else:
        table = _text_table(text, in_order, max_lines)
    if not table.rows:
        raise BadInput("the file is empty")
    return table


def _size(sheet: tuple[str, list[Row]]) -> int:
    return len(sheet[1])


def _text_table(text: Text, in_order: int, max_lines: int | None) -> Table:
    if max_lines is not None and text.count_lines() > max_lines:
        raise BadInput(f"has more than the limit of {max_lines:,} lines; cut it to the part that you need")
    separator, split = split_text(text.lines(in_order=in_order, max_length=MAX_LINE_LENGTH), _choose_separator)
    rows = _tidied(split if max_lines is None else map(_checked_for_width, split))
    last = rows[:2][-1].line if rows else 0
    top = takewhile(lambda line: line.number < last, islice(text.lines(), _MAX_TOP_ROWS))
    comments = [Line(line.number, line.text.lstrip("#/ \t")) for line in top if line.text.startswith(("#", "//"))]
    form = f"a table {describe_separator(separator or SPACES)} in {text.encoding_note}"
    return Table(rows, form, separator, [line for line in comments if line.number != rows[0].line])


def _checked_for_width(row: Row) -> Row:
    if len(row.cells) > MAX_COLUMNS:
        raise too_wide(row.line)
    return row


def _choose_separator(lines: list[Line]) -> str:
    for separator in SEPARATOR_NAMES:
        if usual_width(split_rows(lines[:50], separator)) > 1:
            return SPACES if separator == "," and _COMMA_IN_A_CELL.search(lines[-1].text) else separator
    return SPACES


def _tidied(source: Iterable[Row]) -> list[Row]:
    """The rows without a margin of empty cells, or a last row of totals. Equal cells share their memory."""
    rows = [Row(row.line, list(map(sys.intern, _composed(row.cells))), row.times) for row in source]
    if len(rows) > 1 and rows[-1].is_total:
        rows.pop()
    margin = min((next(index for index, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    for row in rows:
        del row.cells[:margin]
        while not row.cells[-1]:
            row.cells.pop()
    return with_units_in_header(rows)


def _composed(cells: list[str]) -> list[str]:
    """A host is the same whether its accents are part of their letters or not."""
    return cells if all(map(str.isascii, cells)) else [unicodedata.normalize("NFC", cell) for cell in cells]


def with_whole_dates(table: Table) -> list[Row]:
    """The rows, with a date in one cell where spaces or two columns had parted it."""
    rows, probe = table.rows, table.rows[len(table.rows) // 2]
    if table.separator == SPACES and DATE.search(" ".join(probe.cells)):
        joined = [row._replace(cells=_words_and_dates(" ".join(row.cells))) for row in rows]
        return [_without_time_names(row, probe) if not any(map(is_time, row.cells)) else row for row in joined]
    for index in reversed(range(len(probe.cells) - 1)):
        day, clock = probe.cells[index : index + 2]
        if DATE.fullmatch(day) and ":" not in day and CLOCK.fullmatch(clock):
            if any("duration" in words_of(row.cell(index + 1)) for row in rows[:_MAX_TOP_ROWS]):
                continue
            for row in rows:
                row.cells[index : index + 2] = [" ".join(row.cells[index : index + 2])]
    return rows


def _words_and_dates(text: str) -> list[str]:
    return re.findall(rf"(?:{DATE.pattern})(?= |$)|\S+", text)


def _without_time_names(header: Row, probe: Row) -> Row:
    """A header that names a date and its time apart has one name too many once they are joined."""
    if len(header.cells) != len(probe.cells):
        return header
    return header._replace(cells=re.sub(r"(?i)(date) \w*time\b", r"\1", " ".join(header.cells)).split())
