"""Finds the labels in a table: its separator, its title and header, and the column of tags.

All of it is decided from the first rows. Where two columns have an equal claim, the user is asked.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from emulator.errors import BadInput
from emulator.inputs.formats.cells import Content, content_of, hashtags_in, is_list, is_marked, is_number, is_phrase
from emulator.inputs.formats.files import Line
from emulator.inputs.formats.tables import SEPARATOR_NAMES, SPACES, Row, split_rows, usual_width

COLUMN_OPTION = "--column (labels.column in a scenario)"
_MAX_TITLE_ROWS = 10

_TAG_NAME = re.compile(r"(?:hash[ _-]?)?tags?(?:[ _.-]?(?:name|text|list))?|ハッシュタグ|хэштег|хештег|해시태그")
LABEL_NAME = re.compile(r"(?:label|name|keyword|word|term|topic|trend)s?")
_TITLE = re.compile(r"(?i) \S+ |:|\b(?:hash)?tags\b")
_TEXT_NAME = re.compile(r"(?:full_|tweet_)?text|tweets?")
_OTHER_NAME = re.compile(rf"{_TEXT_NAME.pattern}|content|id|index|rank|count|freq(?:uency)?|date|user")


@dataclass(frozen=True)
class Layout:
    """The first rows of a table, taken apart."""

    titles: list[Row]
    header: Row | None
    body: list[Row]
    contents: list[Content]

    def name(self, index: int) -> str:
        return _plain(self.header.cell(index)) if self.header else ""

    def describe(self, index: int) -> str:
        name = self.header.cell(index) if self.header else ""
        return f"{index + 1} ({name[:40]!r})" if name else str(index + 1)

    @property
    def filled_columns(self) -> list[int]:
        return [i for i, content in enumerate(self.contents) if content != Content.EMPTY or self.name(i)]

    @property
    def shows_tags(self) -> bool:
        named = any(is_tag_name(self.name(index)) for index in self.filled_columns)
        return named or Content.MARKED in self.contents


@lru_cache(maxsize=1024)
def is_tag_name(name: str) -> bool:
    return _TAG_NAME.fullmatch(name) is not None


def choose_separator(lines: list[Line], column: str | None) -> str | None:
    """The separator that gives the rows one width, or None if each line is to be one cell."""
    if all(is_list(line.text.strip()) for line in lines[1:] or lines):
        return None
    fits = {
        separator: _fit(list(split_rows(lines, separator)), separator)
        for separator in SEPARATOR_NAMES
        if any(separator in line.text for line in lines)
    }
    best = max(fits, key=lambda separator: fits[separator], default=None)
    if column is not None and column.isdecimal() and (best is None or fits[best] < 1):
        # The user says that there are columns, however much the rows differ in width.
        for separator in "\t", *([] if best and fits[best] >= 0.6 else ";|,"):
            if sum(separator in line.text for line in lines) >= 0.8 * len(lines) > 0:
                return separator
    return best if best and fits[best] >= 0.6 else None


def _fit(rows: list[Row], separator: str) -> float:
    if separator == SPACES:
        return 0.6 if _is_counted_list(rows) else 0
    for position, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        below = rows[position + 1 :]
        is_header = len(row.cells) > 1 and _is_known_header(row) and any(len(r.cells) > 1 for r in below)
        if is_header and all(len(title.cells) < len(row.cells) for title in rows[:position]):
            return 1 + sum(len(other.cells) == len(row.cells) for other in below) / len(below)
    if rows and len(rows[0].cells) == 1 and _is_known_header(rows[0]):
        return 0
    width = usual_width(rows)
    if width < 2:
        return 0
    titles = _count_leading(rows, lambda row: len(row.cells) < width and _could_be_title(row))
    return sum(len(row.cells) == width for row in rows) / (len(rows) - min(titles, len(rows) // 2))


def _is_counted_list(rows: list[Row]) -> bool:
    """One word a line beside counts, ranks or bullets, as `uniq -c` writes it."""
    counted = [len(row.cells) > 1 and sum(not is_number(cell) for cell in row.cells) <= 1 for row in rows]
    if rows and (len(rows) > 3 or _is_known_header(rows[0])):
        counted = counted[1:]
    return bool(counted) and sum(counted) >= 0.9 * len(counted)


def find_layout(rows: list[Row], column: str | None) -> Layout:
    start, has_header = _find_start(rows, column)
    body = rows[start + has_header :]
    width = max(len(row.cells) for row in rows[start:])
    contents = [content_of([row.cell(index) for row in body]) for index in range(width)]
    header = rows[start] if has_header else None
    if header and len(header.cells) == usual_width(body) - 1 and _lacks_index_name(header, contents):
        header = header._replace(cells=["", *header.cells])
    return Layout(rows[:start], header, body, contents)


def _lacks_index_name(header: Row, contents: list[Content]) -> bool:
    """R and pandas print no name over the index, which moves the name of the labels to a column of numbers."""
    names = map(_plain, header.cells)
    places = [index for index, name in enumerate(names) if is_tag_name(name) or LABEL_NAME.fullmatch(name)]
    return any(contents[index] == Content.NUMBERS != contents[index + 1] for index in places)


def _find_start(rows: list[Row], column: str | None) -> tuple[int, bool]:
    """How many title rows there are, and whether a header follows them."""
    width = usual_width(Row(row.line, row.filled) for row in rows)
    for position, row in reversed(list(enumerate(rows[:_MAX_TITLE_ROWS]))):
        is_named = column is not None and not column.isdigit() and _plain(column) in map(_plain, row.cells)
        if (is_named or _is_known_header(row)) and all(_is_title_of(above, row) for above in rows[:position]):
            return position, True
    if width > 1:
        titles = _count_leading(rows[:-1], lambda row: row.filled == row.cells[:1] and _could_be_title(row))
        if not _stands_out(rows[titles], rows[titles + 1 :]):
            # With no header to follow, a lone word is a label whose other cells are empty.
            titles = _count_leading(rows[:titles], lambda row: " " in row.filled[0])
    else:
        titles = _count_leading(rows[:-1], lambda row: _could_be_title(row) and " " in row.filled[0])
        is_set_off = titles and rows[titles].line > rows[titles - 1].line + 1
        if not is_set_off and not _TITLE.search(rows[0].filled[0]):
            titles = 0
        if any(is_phrase(row.filled[0]) for row in rows[titles : titles + 20]):
            titles = 0  # Labels with spaces are usual in this list.
    if any(content_of([row.cell(index) for row in rows]) == Content.TWEETS for index in range(width)):
        titles = 0
    return titles, _stands_out(rows[titles], rows[titles + 1 :])


def _is_known_header(row: Row) -> bool:
    names = [_plain(cell) for cell in row.filled if not is_marked(cell)]
    if any(is_number(name) and not re.fullmatch(r"0|(?:19|20)\d\d(?:-.*)?", name) for name in names):
        return False
    other_name = _TEXT_NAME if len(row.filled) == 1 else _OTHER_NAME
    return any(is_tag_name(name) or LABEL_NAME.fullmatch(name) or other_name.fullmatch(name) for name in names)


def _is_title_of(above: Row, header: Row) -> bool:
    if len(header.filled) == 1 and len(above.filled) == 1:
        return " " in above.filled[0] and not is_marked(above.filled[0])
    if len(above.filled) < len(header.filled) or above.filled[0].endswith(":"):
        return True
    # The upper row of a header in two rows.
    names = [_plain(cell) for cell in header.filled]
    is_sure = any(map(is_tag_name, names)) and any(map(_OTHER_NAME.fullmatch, names))
    return is_sure and not _is_known_header(above) and not any(map(is_number, above.filled))


def _could_be_title(row: Row) -> bool:
    return not any(is_marked(cell) or is_list(cell) or hashtags_in(cell) for cell in row.cells)


def _stands_out(first: Row, below: list[Row]) -> bool:
    """Whether a row of unknown names is a header: it has a word where the rows below have something else."""
    if not below or not _could_be_title(first):
        return False
    numbered = [str(number) for number in range(len(first.filled))]
    if first.filled == numbered and (len(first.cells) > 1 or not is_number(below[0].cell(0))):
        return True  # What pandas calls columns that have no names.
    if first.cells[0] == "" and [row.cell(0) for row in below[:2]] in (["0", "1"], ["1", "2"]):
        return True  # The index column of pandas and R has no name.
    for index, cell in enumerate(first.cells):
        column = [row.cell(index) for row in below if row.cell(index)]
        content = content_of(column)
        if content_of([cell]) not in (Content.WORDS, Content.PROSE):
            continue
        if content == Content.LISTS or (content == Content.NUMBERS and len(first.cells) > 1):
            return True
        if content == Content.MARKED and len(column) > 2 and all(map(is_marked, column)):
            return True
    return False


def _count_leading(rows: list[Row], is_title: Callable[[Row], bool]) -> int:
    candidates = rows[:_MAX_TITLE_ROWS]
    return next((count for count, row in enumerate(candidates) if not is_title(row)), len(candidates))


def choose_columns(layout: Layout, column: str | None) -> list[int]:
    """The columns to read. There are several only if they are all of a kind and have no names."""
    filled = layout.filled_columns
    if column is not None:
        return _requested_columns(layout, column)
    if len(filled) < 2:
        return filled or [0]
    claimants = filled
    for claim in _claims(layout):
        claimants = [index for index in claimants if claim(index)] or claimants
    if len(claimants) == 1:
        return claimants
    all_marked = all(layout.contents[index] in (Content.MARKED, Content.TWEETS) for index in claimants)
    if layout.header is None and (all_marked or len(layout.body) == 1):
        return claimants
    raise BadInput(
        f"cannot tell which column has the labels: {_listing(layout, claimants)}. "
        f"Choose one by name or number with {COLUMN_OPTION}, or say 'all'"
    )


def _claims(layout: Layout) -> Iterator[Callable[[int], object]]:
    """Marks of the column of tags, the strongest first. Each narrows the field, unless no column has it."""
    contents, name = layout.contents, layout.name
    yield lambda index: contents[index] != Content.NUMBERS or name(index) in ("hashtag", "tag")
    yield lambda index: is_tag_name(name(index)) or "hashtag" in name(index)
    if layout.header is None:
        yield lambda index: contents[index] in (Content.MARKED, Content.TWEETS, Content.LISTS)
    else:
        yield lambda index: contents[index] == Content.MARKED
        yield lambda index: contents[index] == Content.TWEETS
    yield lambda index: contents[index] not in (Content.NUMBERS, Content.EMPTY)
    yield lambda index: _TEXT_NAME.fullmatch(name(index)) and contents[index] == Content.TWEETS
    yield lambda index: LABEL_NAME.fullmatch(name(index))


def _requested_columns(layout: Layout, column: str) -> list[int]:
    filled = layout.filled_columns
    named = [index for index in filled if layout.name(index) == _plain(column) != ""]
    if column.isdecimal() and len(column) < 9 and 1 <= int(column) <= len(layout.contents):
        return [int(column) - 1]
    if len(named) == 1:
        return named
    if column == "all" and not named:
        return [index for index in filled if layout.contents[index] != Content.NUMBERS]
    problem = "several columns have that name, so give a number" if named else "there is no such column"
    raise BadInput(f"{COLUMN_OPTION} is {column!r}, but {problem}: {_listing(layout, named or filled)}")


def _listing(layout: Layout, columns: list[int]) -> str:
    def example(index: int) -> str:
        cell = next((row.cell(index) for row in layout.body if row.cell(index)), "")
        return f"column {layout.describe(index)} starts with {cell[:30]!r}"

    return ", ".join(map(example, columns[:12])) + (", ..." if len(columns) > 12 else "")


def _plain(name: str) -> str:
    return " ".join(name.casefold().split()).strip(":'")
