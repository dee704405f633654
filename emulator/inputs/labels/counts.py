"""Finds the column that says how often each label was used, and reads its counts."""

import math
import re
from collections.abc import Callable

from emulator.errors import BadInput
from emulator.inputs.formats.cells import MISSING, SPREADSHEET_ERRORS, Content
from emulator.inputs.formats.headers import words_of
from emulator.inputs.formats.tables import Row
from emulator.inputs.formats.times import is_absolute
from emulator.inputs.labels.columns import Layout

_COUNT_WORDS = {"count", "counts", "cnt", "n", "num", "number", "freq", "frequency", "occurrences", "total", "sum"}
_COUNT_WORDS |= {"uses", "usage", "volume", "tweets", "posts", "times", "popularity", "anzahl", "häufigkeit"}
_SHARE_WORDS = {"weight", "share", "proportion", "percent", "percentage", "pct", "size", "value"}
_FILLER_WORDS = {"of", "no", "tweet", "post", "tag", "hashtag", "word", "media", "used", "doc"}
_OTHER_WORDS = {"id", "index", "rank", "ranking", "position", "no", "nr", "row", "unnamed", "year", "month", "day"}
_OTHER_WORDS |= {"date", "time", "hour", "week", "length", "len", "label", "class", "sentiment", "rang", "jahr"}
_COUNT = re.compile(r"[(~<>+]?\s*(\d[\d.,'’\s]*?(?:[eE][-+]?\d+)?)\s?([kKMB]?)[+%]?(?:\s(?i:tweets|posts))?\)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_FACTORS = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "B": 1e9}


def count_name_rank(name: str) -> int | None:
    """How surely a name is that of a count, 0 being the surest. `retweet_count` counts something else."""
    words = set(words_of(name))
    if not words or words - _COUNT_WORDS - _SHARE_WORDS - _FILLER_WORDS or words <= _FILLER_WORDS:
        return None
    return 0 if words & {"count", "counts"} else 1 if words & _COUNT_WORDS and not words & _SHARE_WORDS else 2


def find_count_column(layout: Layout, label_column: int) -> int | None:
    """None if the table has no counts, so that each row is one use of its labels."""
    numbers = [at for at, content in enumerate(layout.contents) if content == Content.NUMBERS and at != label_column]
    ranks = {at: rank for at in layout.filled_columns if (rank := count_name_rank(layout.name(at))) is not None}
    ranks = {at: rank for at, rank in ranks.items() if at != label_column and _has_counts(layout, at)}
    found = [at for at in ranks if ranks[at] == min(ranks.values())]
    found = [at for at in found if not _is_numbering(layout, at)] or found
    if not found and _is_list_of_labels(layout, label_column):
        found = [at for at in numbers if _may_be_counts(layout, at, label_column)]
    if len(found) > 1:
        raise BadInput(
            f"cannot tell whether column {' or '.join(map(layout.describe, found[:12]))} has the counts for "
            'labels.popularity = "file"; name only that one `count` in a header'
        )
    return found[0] if found else None


def _has_counts(layout: Layout, index: int) -> bool:
    cells = [cell for row in layout.body if (cell := row.cell(index)) and cell not in MISSING]
    return 2 * sum(_COUNT.fullmatch(cell) is not None for cell in cells) >= len(cells) > 0


def _is_list_of_labels(layout: Layout, index: int) -> bool:
    """In a table of tweets, labels repeat, and a column of numbers with another name counts something else."""
    labels = [row.cell(index) for row in layout.body]
    is_one_a_row = layout.contents[index] in (Content.WORDS, Content.MARKED)
    return is_one_a_row and (layout.header is None or len(set(labels)) == len(labels))


def _may_be_counts(layout: Layout, index: int, label_column: int) -> bool:
    cells = [row.cell(index) for row in layout.body]
    is_year = all(re.fullmatch(r"(?:19|20)\d\d", cell) for cell in cells)
    is_id = all(is_absolute(cell) or re.fullmatch(r"\d{11,}|#?\d+[.)]|#\d+", cell) for cell in cells)
    is_rank = index < label_column and _is_numbering(layout, index)
    is_other = is_year or is_id or is_rank or _OTHER_WORDS & set(words_of(layout.name(index)))
    return not is_other and _has_counts(layout, index)


def _is_numbering(layout: Layout, index: int) -> bool:
    cells = [row.cell(index) for row in layout.body]
    is_index = layout.header is not None and index == 0 and not layout.name(0)
    return is_index or any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def count_reader(layout: Layout, index: int) -> Callable[[Row], float | None]:
    """Gives a row's count, or None if it has none. `1.200` is 1200 unless the column has other decimals."""
    plain = [found[1] for row in layout.body if (found := _COUNT.fullmatch(row.cell(index))) and not found[2]]
    decimal_marks = {
        mark for digits in plain if not _GROUPED.fullmatch(digits) for mark in re.findall("[.,]", digits)[-1:]
    }

    def read(row: Row) -> float | None:
        cell = row.cell(index)
        if not cell or cell in MISSING or cell in SPREADSHEET_ERRORS:
            return None
        if (count := parse_count(cell, decimal_marks)) is None:
            raise BadInput(f"line {row.line}: {cell[:40]!r} in column {layout.describe(index)} is not a count")
        return count

    return read


def parse_count(cell: str, decimal_marks: set[str] | None = None) -> float | None:
    """Reads `1200`, `1,200`, `1.2K`, `0,5` and `12%`."""
    if (found := _COUNT.fullmatch(cell)) is None:
        return None
    digits = re.sub(r"['’\s]", "", found[1])
    if (grouped := _GROUPED.fullmatch(digits)) and not found[2] and grouped[1] not in (decimal_marks or ()):
        digits = digits.replace(grouped[1], "")
    try:
        count = float(re.sub(r"[.,](?=.*[.,])", "", digits).replace(",", ".")) * _FACTORS[found[2]]
    except ValueError:
        return None
    return count if math.isfinite(count) else None
