"""Reads a query log: a table with the time of each query and the word that was searched for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from emulator.errors import BadInput
from emulator.inputs.formats.cells import CONTROL_CHARACTER, is_marked, is_number, without_hash
from emulator.inputs.formats.files import MIB, open_input
from emulator.inputs.formats.headers import describe_column, is_numbered, named, split_header, unit_of
from emulator.inputs.formats.numbers import plain
from emulator.inputs.formats.tables import SAMPLE_ROWS, SPACES, Row, usual_width
from emulator.inputs.formats.times import UNIX_TIMES_S, is_absolute, is_time, moments
from emulator.inputs.formats.whole_table import Table, read_table, with_whole_dates
from emulator.inputs.labels import MAX_LABEL_LENGTH

MAX_FILE_BYTES = 256 * MIB
MAX_LINES = 2_000_000

_TIME_NAMES = {"time", "timestamp", "datetime", "date", "ts", "t", "at", "when", "epoch", "offset", "elapsed"}
_WORD_NAMES = {"word", "query", "keyword", "term", "hashtag", "tag", "search", "q", "label", "text"}
_WORD_NAMES |= {f"{name}s" for name in _WORD_NAMES} | {"queries", "kw"}
_PROPERTY_NAMES = {"id", "count", "type", "kind", "mode", "engine", "lang", "language", "length"}
_LENGTH_NAMES = {"response", "latency", "duration", "took", "taken", "processing", "execution"}


@dataclass(frozen=True)
class QueryLog:
    """The queries in order of time, as (seconds from the first, word), and for the user, how they were read."""

    queries: list[tuple[float, str]]
    how: str


def read_query_log(path: Path) -> QueryLog:
    """A word loses its leading '#' and is otherwise as the file has it."""
    with open_input(path, MAX_FILE_BYTES) as file:
        table = read_table(file, max_lines=MAX_LINES)
        header, rows = _header_and_body(table)
        time, word = _find_columns(header, rows[:SAMPLE_ROWS])
        width = max(len(header.cells) if header else 0, usual_width(rows), time + 1, word + 1)
        times = moments({row.cell(time) for row in rows}, table.time_unit(header, rows, time))
        queries: list[tuple[float, str]] = []
        for row in rows:
            if len(row.cells) > width:
                raise BadInput(
                    f"line {row.line} has {len(row.cells)} cells where the log has {width}; "
                    "put quotes around a cell with the separator in it"
                )
            if text := _word(row.cell(word), row.line):
                queries += [(times.read(row.cell(time), row.line), text)] * row.times
        if not queries:
            raise BadInput(f"has no words in {describe_column(header, word)}")
        queries.sort(key=lambda query: query[0])
        first_s, last_s = queries[0][0], queries[-1][0]
        if times.unit and last_s > UNIX_TIMES_S[0] and last_s > 100 * first_s:
            raise BadInput(f"the times run from {plain(first_s)} to {plain(last_s)} s, so they are not all in one unit")

    how = (
        f"Read the query log as {table.form}, taking the time from {describe_column(header, time)}, in "
        f"{times.description}, and the word from {describe_column(header, word)}: {len(queries):,} queries for "
        f"{len({text for _, text in queries}):,} distinct words over {plain(last_s - first_s)} s."
    )
    if table.rows[0].line < (header or rows[0]).line:
        how += f" Skipped the title {' '.join(table.rows[0].filled)[:40]!r}."
    if wordless := sum(row.times for row in rows) - len(queries):
        how += f" Skipped {wordless:,} with no word."
    if width > 2:
        how += " The other columns are ignored."
    return QueryLog([(round(at_s - first_s, 6), text) for at_s, text in queries], how)


def _header_and_body(table: Table) -> tuple[Row | None, list[Row]]:
    rows = with_whole_dates(table)
    if table.separator == SPACES:
        rows = _with_whole_phrases(rows)
    header, rows = split_header(rows, _is_data, _names_columns, min_width=2)
    if not rows:
        raise BadInput("has no rows with a time and a word, such as `2024-01-31 12:00:00,owl` or `12.5,owl`")
    return header or next(filter(_names_columns, table.commented_headers), None), rows


def _names_columns(row: Row) -> bool:
    return bool(named(row, _TIME_NAMES) and named(row, _WORD_NAMES))


def _is_data(row: Row) -> bool:
    return len(row.cells) > 1 and any(map(is_time, row.cells)) and not is_numbered(row)


def _with_whole_phrases(rows: list[Row]) -> list[Row]:
    """Where spaces divide the cells and rows differ in width, all that is not the time is one query."""
    timed = [row for row in rows if _is_data(row)]
    has_more_names = len(rows[0].cells) > 2 and named(rows[0], _TIME_NAMES) and not _is_data(rows[0])
    if has_more_names or len({len(row.cells) for row in timed}) < 2:
        return rows
    if 2 * sum(is_time(row.cells[0]) for row in timed) > len(timed):
        return [row._replace(cells=[row.cells[0], " ".join(row.cells[1:])]) for row in rows]
    return [row._replace(cells=[" ".join(row.cells[:-1]), row.cells[-1]]) for row in rows]


def _find_columns(header: Row | None, sample: list[Row]) -> tuple[int, int]:
    """The columns of the time and of the word."""
    width = max(usual_width(sample), len(header.cells) if header else 0)

    def mostly(test: Callable[[str], bool]) -> list[int]:
        columns = ([cell for row in sample if (cell := row.cell(index))] for index in range(width))
        return [index for index, cells in enumerate(columns) if cells and 2 * sum(map(test, cells)) >= len(cells)]

    def only(what: str, candidates: list[int], *marks: list[int]) -> int:
        for mark in marks:
            candidates = [index for index in candidates if index in mark] or candidates
        if len(candidates) == 1:
            return candidates[0]
        listing = ", ".join(
            f"{describe_column(header, index)} starts with {sample[0].cell(index)[:30]!r}"
            for index in (candidates or range(width))[:12]
        )
        raise BadInput(f"cannot tell which column has the {what}: {listing}. Name it `{what}` in a header")

    names = [name.casefold() for name in header.cells] if header else []
    has_name = [index for index, name in enumerate(names) if name]
    with_unit = [index for index, name in enumerate(names) if unit_of(name)]
    called = {wanted: [index for index, name in enumerate(names) if name == wanted] for wanted in ("time", "word")}
    not_lengths = [index for index in range(width) if index not in named(header, _LENGTH_NAMES)]
    time_marks = called["time"], not_lengths, named(header, _TIME_NAMES), mostly(is_absolute), with_unit, has_name
    time = only("time", mostly(is_time), *time_marks)
    texts = mostly(lambda cell: not is_number(cell) and not is_time(cell))
    by_name = [index for index in named(header, _WORD_NAMES) if index not in named(header, _PROPERTY_NAMES)]
    others = [index for index in mostly(bool) if index != time]
    return time, only("word", others, called["word"], by_name, texts, mostly(is_marked))


def _word(cell: str, line: int) -> str:
    word = " ".join(without_hash(cell).split())
    if len(word) > MAX_LABEL_LENGTH:
        raise BadInput(f"line {line}: {word[:30]!r}... is longer than a label can be, {MAX_LABEL_LENGTH} characters")
    if CONTROL_CHARACTER.search(word):
        raise BadInput(f"line {line}: {word[:40]!r} has a control character")
    return word
