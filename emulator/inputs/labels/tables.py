"""Takes the labels out of the rows of a table, once its layout is known."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

from emulator.errors import BadInput
from emulator.inputs.formats.cells import (
    MISSING,
    RETWEET,
    SPREADSHEET_ERRORS,
    Content,
    hashtags_in,
    is_marked,
    is_phrase,
    tags_in,
)
from emulator.inputs.formats.tables import Row, usual_width
from emulator.inputs.labels.columns import COLUMN_OPTION, Layout, choose_columns, is_tag_name
from emulator.inputs.labels.counts import count_reader, find_count_column
from emulator.inputs.labels.reading import Reading

_CellReader = Callable[[str], list[str]]


def read_rows(
    layout: Layout, more_rows: Iterator[Row], column: str | None, reading: Reading, separator: str | None = None
) -> None:
    """`separator` is given where one that stands inside a cell could have moved the cells after it."""
    columns = choose_columns(layout, column)
    is_wide = len(layout.filled_columns) > 1
    reading.skipped += [f"the title {row.filled[0][:40]!r}" for row in layout.titles]
    if layout.header:
        reading.skipped.append("the header" if is_wide else f"the header {layout.header.filled[0][:40]!r}")
    place = f"column {layout.describe(columns[0])}" if len(columns) == 1 else f"{len(columns)} columns"
    rows: Iterable[Row] = chain(layout.body, more_rows)
    count_of = _count_of(layout, columns, reading)

    if _holds_tweets(layout, columns, is_requested=column is not None):
        whole_rows = layout.header is None and column is None  # Commas in tweets can look like columns.
        reading.source = f"the hashtags in {'the text' if whole_rows else place}"
        for row in rows:
            count = count_of(row)
            read = partial(hashtags_in, in_retweet=whole_rows and RETWEET in row.cells[0])
            for tag, times in _tallied(row.cells if whole_rows else list(map(row.cell, columns)), read):
                reading.add(tag, row.line, row.times * times, count)
        return

    reading.source = place if is_wide else "the labels on each line"
    is_one_of_several = is_wide and len(columns) == 1
    if is_wide:
        rows = _data_rows(rows, layout, reading)
    if is_one_of_several and separator:
        rows = _checked_for_shifts(rows, layout, columns[0], separator, is_requested=column is not None)
    readers = {index: _cell_reader(layout, index, reading, is_wide=is_wide) for index in columns}
    is_all_labels = is_wide and layout.header is None and columns == layout.filled_columns
    for row in rows:
        count = count_of(row)
        if is_all_labels:
            tags = _tallied(row.cells, readers[columns[0]])
        else:
            # Where every column of labels is read, so are those that only later rows have.
            further = () if is_one_of_several else range(len(layout.contents), len(row.cells))
            tags = (
                (tag, 1) for index in chain(columns, further) for tag in readers.get(index, tags_in)(row.cell(index))
            )
        for tag, times in tags:
            reading.add(tag, row.line, row.times * times, count)


def _tallied(cells: list[str], read: _CellReader) -> Iterator[tuple[str, int]]:
    distinct = Counter(cells) if len(cells) > 1 else dict.fromkeys(cells, 1)
    return ((tag, times) for cell, times in distinct.items() for tag in read(cell))


def _count_of(layout: Layout, columns: list[int], reading: Reading) -> Callable[[Row], float]:
    index = find_count_column(layout, columns[0]) if reading.wants_counts and len(columns) == 1 else None
    if index is None:
        return lambda row: 1
    reading.count_source = f"in column {layout.describe(index)}"
    read = count_reader(layout, index)

    def count_of(row: Row) -> float:
        count = None if layout.header and row.cells == layout.header.cells else read(row)
        reading.passed_over["missing count"] += count is None
        return count or 0

    return count_of


def _holds_tweets(layout: Layout, columns: list[int], *, is_requested: bool) -> bool:
    """Sentences are searched for hashtags, unless they have none and are named as the labels."""
    contents = {layout.contents[index] for index in columns}
    is_named = is_requested or any(is_tag_name(layout.name(index)) for index in columns)
    return Content.TWEETS in contents or (Content.PROSE in contents and not is_named)


def _cell_reader(layout: Layout, index: int, reading: Reading, *, is_wide: bool) -> _CellReader:
    """A column's name tells whether a cell is one label (`city`) or may be many (`tags`, `keywords`)."""
    name, content = layout.name(index), layout.contents[index]
    is_plural = name.endswith(("s", "list"))
    is_tags = is_tag_name(name)
    is_one_label = bool(name) and not (is_plural or is_tags) and content in (Content.WORDS, Content.PROSE)
    has_remarks = content == Content.MARKED and not is_wide

    def read(cell: str) -> list[str]:
        if cell in SPREADSHEET_ERRORS or (content == Content.LISTS and cell in MISSING):
            reading.passed_over["missing value"] += 1
            return []
        if has_remarks and " " in cell and is_phrase(cell) and not hashtags_in(cell):
            reading.passed_over["remark"] += 1
            return []
        if is_one_label and not is_marked(cell):
            return [" ".join(cell.split())] if cell else []
        return tags_in(cell, split_at_spaces=is_tags and is_plural)

    return read


def _data_rows(rows: Iterable[Row], layout: Layout, reading: Reading) -> Iterator[Row]:
    """The rows but for repeats of the header, as joined files have, and a closing row of totals."""
    names = layout.header.filled if layout.header else None
    previous = None
    for row in rows:
        if names is None or names[0] not in row.cells or row.filled != names:
            if previous:
                yield previous
            previous = row
    if previous and previous.is_total:
        reading.skipped.append(f"the row {previous.filled[0]!r}")
    elif previous:
        yield previous


def _checked_for_shifts(
    rows: Iterable[Row], layout: Layout, index: int, separator: str, *, is_requested: bool
) -> Iterator[Row]:
    """Extra cells may follow the labels, or come from a separator in a cell before them, which moves the labels.

    Tabs hardly stand in cells. Otherwise the column is trusted if the user chose it and its cell looks like the rest.
    """
    width = max(len(layout.header.cells) if layout.header else 0, usual_width(layout.body))
    usual = [row.cell(index) for row in layout.body if not any(row.cells[width:])]
    has_phrases, are_marked = any(map(is_phrase, usual)), all(map(is_marked, filter(None, usual)))
    for row in rows:
        if separator != "\t" and any(row.cells[width:]):
            cell = row.cell(index)
            if not is_requested or (is_phrase(cell) and not has_phrases) or (are_marked and not is_marked(cell)):
                raise BadInput(
                    f"line {row.line} has {len(row.cells)} cells where the table has {width}; put quotes around "
                    f"a cell with the separator in it, or choose a column, or 'all', with {COLUMN_OPTION}"
                )
        yield row
