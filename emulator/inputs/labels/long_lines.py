"""Breaks up a line that holds a whole list, so that it is not taken for a table with a million columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from emulator.inputs.formats.cells import hashtags_in, is_list, is_number, is_phrase
from emulator.inputs.formats.files import Line
from emulator.inputs.formats.tables import MAX_COLUMNS, too_wide

_SLICE_LENGTH = 1 << 18
_SEPARATORS = "\t;|,"
_BETWEEN_TAGS = re.compile(r"\s+|(?<=\w)(?=[#＃])")


class LongLines:
    """Passes lines on, but gives each item of an overlong one as a line of its own."""

    def __init__(self) -> None:
        self._first_broken: int | None = None

    def broken_up(self, lines: Iterable[Line]) -> Iterator[Line]:
        for line in lines:
            if len(line.text) > MAX_COLUMNS and (items := _items(line)) is not None:
                self._first_broken = self._first_broken or line.number
                yield from (Line(line.number, item, times * line.times) for item, times in items)
            else:
                yield line

    def check_none_was_a_row(self) -> None:
        if self._first_broken is not None:
            raise too_wide(self._first_broken)


def pieces(text: str, boundary: re.Pattern[str]) -> Iterator[tuple[str, int]]:
    """The pieces of a text, each with how often it stands in one slice of it."""
    start = 0
    while start < len(text):
        cut = boundary.search(text, start + _SLICE_LENGTH)
        yield from Counter(boundary.split(text[start : cut.start() if cut else None])).items()
        start = cut.end() if cut else len(text)


def _items(line: Line) -> Iterable[tuple[str, int]] | None:
    text = line.text.strip()
    counts = {mark: text.count(mark) for mark in _SEPARATORS}
    separator = max(counts, key=counts.__getitem__)
    is_separated = counts[separator] >= MAX_COLUMNS
    if not is_separated and text.count(" ") + text.count("#") < MAX_COLUMNS:
        return None
    head, between = text[:MAX_COLUMNS], re.compile(re.escape(separator))
    if is_separated and is_list(text) and "{" not in text[1:]:
        return ((f"[{item}]", times) for item, times in pieces(text.removeprefix("c")[1:-1], between))
    if is_phrase(head) and (hashtags_in(head) or not is_separated):
        words = pieces(text, re.compile(r"\s+"))
        return ((f"#{tag}", times) for word, times in words for tag in hashtags_in(word))
    if 2 * sum(is_number(cell.strip()) for cell in head.split(separator)[:100]) > 50:
        raise too_wide(line.number)
    return ((item.strip(), times) for item, times in pieces(text, between if is_separated else _BETWEEN_TAGS))
