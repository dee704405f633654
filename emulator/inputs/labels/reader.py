"""Reads the labels in a file, in whatever shape it has, and says how it read them.

A label is NFC, case-folded unless case is kept, and has no leading '#'. Nothing else is done to it: `NA` and
`007` stay text. Files are read as a stream, so only the distinct labels have to fit in memory.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from emulator.errors import BadInput
from emulator.inputs.formats.cells import (
    MISSING,
    SPREADSHEET_ERRORS,
    Content,
    hashtags_in,
    is_marked,
    is_phrase,
    tags_in,
)
from emulator.inputs.formats.files import GIB, InputFile, Text, open_input
from emulator.inputs.formats.json_text import is_json
from emulator.inputs.formats.tables import SAMPLE_ROWS, SEPARATOR_NAMES, Row, open_sheets, split_text, usual_width
from emulator.inputs.labels.columns import (
    COLUMN_OPTION,
    Layout,
    choose_columns,
    choose_separator,
    find_layout,
    is_tag_name,
)
from emulator.inputs.labels.tweets import json_tags
from topologies.common.text.folding import normalise

MAX_LABEL_LENGTH = 280
MAX_LABELS = 10_000_000
MAX_FILE_BYTES = 16 * GIB

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class LabelFile:
    """The distinct labels in order of first appearance, and for the user, how they were read."""

    labels: list[str]
    how: str


def read_labels(
    path: Path, *, keep_case: bool = False, column: str | None = None, encoding: str | None = None
) -> LabelFile:
    """`column` is a name, a number from 1, "all", `SHEET!COLUMN` in a workbook, or a key in JSON."""
    reading = _Reading(keep_case)
    with open_input(path, MAX_FILE_BYTES) as file:
        if file.packing:
            reading.form.append(f"{file.packing}-packed")
        if file.is_zip:
            _read_workbook(file, column, reading)
        else:
            _read_text(Text(file, encoding, has_option=True), column, reading)
        if not reading.labels:
            raise BadInput(f"no labels found. {reading.how()} To look elsewhere, use {COLUMN_OPTION}")
    return LabelFile(list(reading.labels), reading.how())


class _Reading:
    """The labels so far, and the notes that make up the account of them."""

    def __init__(self, keep_case: bool) -> None:
        self.labels: dict[str, None] = {}
        self.form: list[str] = []
        self.source = ""
        self.skipped: list[str] = []
        self.counts: Counter[str] = Counter()  # Of further things skipped.
        self._keep_case = keep_case

    def add(self, tag: str, line: int | None = None) -> None:
        label = normalise(tag, self._keep_case)
        if label in self.labels:
            self.counts["repeat"] += 1
            return
        where = f"line {line}: " if line else ""
        if len(label) > MAX_LABEL_LENGTH:
            raise BadInput(
                f"{where}the label {label[:30]!r}... has {len(label):,} characters; the limit is "
                f"{MAX_LABEL_LENGTH}. If the labels are in another column, name it with {COLUMN_OPTION}"
            )
        if _CONTROL.search(label):
            raise BadInput(
                f"{where}the label {label!r} has a control character; "
                "remove it, or name the right encoding with --encoding (labels.encoding in a scenario)"
            )
        if len(self.labels) == MAX_LABELS:
            raise BadInput(f"has more than the limit of {MAX_LABELS:,} distinct labels")
        if label:
            self.labels[label] = None

    def how(self) -> str:
        skipped = self.skipped + [f"{n:,} {noun}{'s' * (n > 1)}" for noun, n in self.counts.items()]
        account = f"Read the labels as {' '.join(self.form)}{self.source and f', taking {self.source}'}."
        return f"{account} Skipped {', '.join(skipped)}." if skipped else account


def _read_text(text: Text, column: str | None, reading: _Reading) -> None:
    if is_json(text):
        sources: Counter[str] = Counter()
        for tag in json_tags(text, column, sources):
            reading.add(tag)
        reading.form.append(f"JSON in {text.encoding_note}")
        reading.source = " and ".join(sources)
        return
    if re.match(r"\s*<(?:!doctype html|html|\?xml)", text.rewound().read(100), re.IGNORECASE):
        raise BadInput("this is a web page or XML; save the labels as text, CSV, xlsx or JSON")
    separator, rows = split_text(text.lines(), choose_separator)
    shape = f"a table separated by {SEPARATOR_NAMES.get(separator, repr(separator))}" if separator else "lines"
    reading.form.append(f"{shape} in {text.encoding_note}")
    sample = list(islice(rows, SAMPLE_ROWS))
    if not sample:
        raise BadInput("no labels found: the file is empty")
    _read_table(find_layout(sample, column), rows, column, reading, is_text=True)


def _read_workbook(file: InputFile, column: str | None, reading: _Reading) -> None:
    with open_sheets(file) as sheets:
        names = list(sheets)
        if column is not None and "!" in column:
            name, _, column = column.rpartition("!")
            if name not in sheets:
                raise BadInput(f"has no sheet {name!r}; its sheets are {', '.join(map(repr, sheets))}")
            names, column = [name], column or None
        samples = {name: list(islice(sheets[name], SAMPLE_ROWS)) for name in names}
        layouts = {name: find_layout(sample, column) for name, sample in samples.items() if sample}
        if not layouts:
            raise BadInput("no labels found: the workbook is empty")
        name = _choose_sheet(layouts, column)
        reading.form.append(f"sheet {name!r} of an xlsx workbook")
        reading.skipped += [f"sheet {other!r}" for other in layouts if other != name]
        _read_table(layouts[name], sheets[name], column, reading, is_text=False)


def _choose_sheet(layouts: dict[str, Layout], column: str | None) -> str:
    def has_column(layout: Layout) -> bool:
        return column is not None and column.casefold() in map(layout.name, layout.filled_columns)

    names = (
        [name for name, layout in layouts.items() if has_column(layout)]
        or [name for name, layout in layouts.items() if layout.shows_tags]
        or [name for name, layout in layouts.items() if Content.TWEETS in layout.contents]
        or [name for name, layout in layouts.items() if len(layout.body) > 1 and Content.WORDS in layout.contents]
        or list(layouts)
    )
    if len(names) > 1:
        raise BadInput(
            f"the sheets {', '.join(map(repr, names))} could each have the labels. "
            f"Choose with {COLUMN_OPTION}, as in '{names[0]}!' or '{names[0]}!2'"
        )
    return names[0]


def _read_table(
    layout: Layout, more_rows: Iterator[Row], column: str | None, reading: _Reading, *, is_text: bool
) -> None:
    columns = choose_columns(layout, column)
    is_wide = len(layout.filled_columns) > 1
    reading.skipped += [f"the title {row.filled[0][:40]!r}" for row in layout.titles]
    if layout.header:
        reading.skipped.append("the header" if is_wide else f"the header {layout.header.filled[0][:40]!r}")
    place = f"column {layout.describe(columns[0])}" if len(columns) == 1 else f"{len(columns)} columns"
    rows: Iterable[Row] = chain(layout.body, more_rows)

    if _holds_tweets(layout, columns, is_requested=column is not None):
        whole_rows = layout.header is None and column is None  # Commas in tweets can look like columns.
        reading.source = f"the hashtags in {'the text' if whole_rows else place}"
        for row in rows:
            for cell in row.cells if whole_rows else map(row.cell, columns):
                for tag in hashtags_in(cell):
                    reading.add(tag, row.line)
        return

    reading.source = place if is_wide else "the labels on each line"
    is_one_of_several = is_wide and len(columns) == 1
    if is_wide:
        rows = _data_rows(rows, layout, reading, check_width=is_text and is_one_of_several)
    readers = {index: _cell_reader(layout, index, reading, is_wide=is_wide) for index in columns}
    for row in rows:
        # Where every column of labels is read, so are those that only later rows have.
        further = [] if is_one_of_several else range(len(layout.contents), len(row.cells))
        for index in chain(columns, further):
            for tag in readers.get(index, tags_in)(row.cell(index)):
                reading.add(tag, row.line)


def _holds_tweets(layout: Layout, columns: list[int], *, is_requested: bool) -> bool:
    """Sentences are searched for hashtags, unless they have none and are named as the labels."""
    contents = {layout.contents[index] for index in columns}
    is_named = is_requested or any(is_tag_name(layout.name(index)) for index in columns)
    return Content.TWEETS in contents or (Content.PROSE in contents and not is_named)


def _cell_reader(layout: Layout, index: int, reading: _Reading, *, is_wide: bool) -> Callable[[str], list[str]]:
    """A column's name tells whether a cell is one label (`city`) or may be many (`tags`, `keywords`)."""
    name, content = layout.name(index), layout.contents[index]
    is_plural = name.endswith(("s", "list"))
    is_tags = is_tag_name(name)
    is_one_label = bool(name) and not (is_plural or is_tags) and content in (Content.WORDS, Content.PROSE)
    has_remarks = content == Content.MARKED and not is_wide

    def read(cell: str) -> list[str]:
        if cell in SPREADSHEET_ERRORS or (content == Content.LISTS and cell in MISSING):
            reading.counts["missing value"] += 1
            return []
        if has_remarks and " " in cell and is_phrase(cell) and not hashtags_in(cell):
            reading.counts["remark"] += 1
            return []
        if is_one_label and not is_marked(cell):
            return [" ".join(cell.split())] if cell else []
        return tags_in(cell, split_at_spaces=is_tags and is_plural)

    return read


def _data_rows(rows: Iterable[Row], layout: Layout, reading: _Reading, *, check_width: bool) -> Iterator[Row]:
    """The rows but for repeats of the header, as joined files have, and a closing row of totals."""
    header = layout.header
    width = max(len(header.cells) if header else 0, usual_width(layout.body))
    previous = None
    for row in rows:
        if check_width and any(row.cells[width:]):
            raise BadInput(
                f"line {row.line} has {len(row.cells)} cells where the table has {width}; put quotes around "
                f"a cell with the separator in it, or say 'all' with {COLUMN_OPTION}"
            )
        if header is None or row.cells != header.cells:
            if previous:
                yield previous
            previous = row
    if previous and previous.is_total:
        reading.skipped.append(f"the row {previous.filled[0]!r}")
    elif previous:
        yield previous
