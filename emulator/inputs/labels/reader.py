"""Reads the labels in a file, in whatever shape it has, and says how it read them.

Files are read as a stream, so only the distinct labels have to fit in memory.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from emulator.errors import BadInput
from emulator.inputs.formats.cells import Content
from emulator.inputs.formats.files import GIB, InputFile, Text, open_input
from emulator.inputs.formats.json_text import frame_rows, is_json
from emulator.inputs.formats.tables import Row, describe_separator, first_lines, first_rows, open_sheets, split_text
from emulator.inputs.labels import printed
from emulator.inputs.labels.columns import COLUMN_OPTION, Layout, choose_separator, find_layout
from emulator.inputs.labels.documents import read_documents
from emulator.inputs.labels.long_lines import LongLines
from emulator.inputs.labels.reading import Reading
from emulator.inputs.labels.tables import read_rows

MAX_FILE_BYTES = 16 * GIB


@dataclass(frozen=True)
class LabelFile:
    """The distinct labels in order of first appearance, and for the user, how they were read."""

    labels: list[str]
    how: str
    counts: list[float] | None = None
    """If they were asked for: each label's count as the file gives it, or else how often the label occurs."""
    has_counts: bool = False
    """False for a plain list, in which every label merely stands once."""


def read_labels(
    path: Path,
    *,
    keep_case: bool = False,
    column: str | None = None,
    encoding: str | None = None,
    with_counts: bool = False,
) -> LabelFile:
    """`column` is a name, a number from 1, "all", `SHEET!COLUMN` in a workbook, or a key in JSON."""
    reading = Reading(keep_case, with_counts)
    with open_input(path, MAX_FILE_BYTES) as file:
        if file.packing:
            reading.form.append(f"{file.packing}-packed")
        if file.is_zip:
            _read_workbook(file, column, reading)
        elif is_json(text := Text(file, encoding, has_option=True)):
            _read_json(text, column, reading)
        else:
            _read_text(text, column, reading)
        if not reading.labels:
            raise BadInput(f"no labels found. {reading.how()} To look elsewhere, use {COLUMN_OPTION}")
    if not with_counts:
        return LabelFile(list(reading.labels), reading.how())
    counts = list(reading.labels.values())
    return LabelFile(list(reading.labels), reading.how(), counts, bool(reading.count_source) or max(counts) > 1)


def _read_json(text: Text, column: str | None, reading: Reading) -> None:
    if (rows := frame_rows(text)) is not None:
        reading.form.append(f"a table saved as JSON in {text.encoding_note}")
        _read_table(rows, column, reading)
    else:
        reading.form.append(f"JSON in {text.encoding_note}")
        read_documents(text, column, reading)


def _read_text(text: Text, column: str | None, reading: Reading) -> None:
    if re.match(r"\s*<(?:!doctype html|html|\?xml)", text.rewound().read(100), re.IGNORECASE):
        raise BadInput("this is a web page or XML; save the labels as text, CSV, xlsx or JSON")
    lines = printed.without_frames(text.lines(), reading)
    lines = printed.without_group_names(first_lines(lines), lines, reading)
    if printed.are_records(sample := first_lines(lines)):
        reading.form.append(f"printed pairs in {text.encoding_note}")
        _read_table(printed.record_rows(chain(sample, lines), reading), column, reading)
        return
    long_lines = LongLines()
    lines = long_lines.broken_up(chain(sample, lines))
    if width := printed.aligned_width(sample := first_lines(lines)):
        reading.form.append(f"a table set out with spaces in {text.encoding_note}")
        _read_table(printed.aligned_rows(sample, lines, width), column, reading)
        return
    separator, rows = split_text(chain(sample, lines), partial(choose_separator, column=column))
    reading.form.append(
        f"{f'a table {describe_separator(separator)}' if separator else 'lines'} in {text.encoding_note}"
    )
    _read_table(rows, column, reading, separator)
    if separator:
        long_lines.check_none_was_a_row()


def _read_table(rows: Iterator[Row], column: str | None, reading: Reading, separator: str | None = None) -> None:
    if not (sample := first_rows(rows)):
        raise BadInput("no labels found: the file is empty")
    sample, rows = printed.with_pairs_apart(sample, rows)
    read_rows(find_layout(sample, column), rows, column, reading, separator)


def _read_workbook(file: InputFile, column: str | None, reading: Reading) -> None:
    with open_sheets(file) as sheets:
        names = list(sheets)
        if column is not None and "!" in column:
            name, _, column = column.rpartition("!")
            if name not in sheets:
                raise BadInput(f"has no sheet {name!r}; its sheets are {', '.join(map(repr, sheets))}")
            names, column = [name], column or None
        samples = {name: first_rows(sheets[name]) for name in names}
        layouts = {name: find_layout(sample, column) for name, sample in samples.items() if sample}
        if not layouts:
            raise BadInput("no labels found: the workbook is empty")
        name = _choose_sheet(layouts, column)
        reading.form.append(f"sheet {name!r} of an xlsx workbook")
        reading.skipped += [f"sheet {other!r}" for other in layouts if other != name]
        read_rows(layouts[name], sheets[name], column, reading)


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
