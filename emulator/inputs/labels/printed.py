"""Turns what Spark, pandas, R and databases print into rows: pairs in brackets, and tables set out with spaces."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from emulator.inputs.formats.cells import is_number, unescaped
from emulator.inputs.formats.files import Line
from emulator.inputs.formats.tables import Row, is_comment, usual_width
from emulator.inputs.labels.long_lines import pieces
from emulator.inputs.labels.reading import Reading

_TYPE = r"(?:<\w+>|---|str|cat|[iuf](?:32|64)|varchar|u?int(?:32|64|128)|double)"
_FRAME = re.compile(
    r"(?:Name: .*, )?(?:Length: \d+, )?dtype: .*|\[\d+ rows x \d+ columns\]|Out\[\d+\]:"  # pandas
    r"|Time: [\d :-]+(?:ms)?|\(\d+ rows?\)|\d+ rows? in set.*|shape: \([\d_, ]+\)|│ +\d+ rows.*"  # Spark and SQL
    rf"|[─-╿][─-╿ ]*|(?:│ *{_TYPE} *(?:[│┆] *{_TYPE} *)*│)|(?:<\w+> +)+<\w+>"  # boxes, and the types of columns
)
_LEFT_OUT = re.compile(r"only showing top \d+ rows?|[ \t|│┆]*(?:\.\.|…|·|⋮)[.…·⋮ \t|│┆]*")
_BARS = str.maketrans("│┆┃", "|||")

_QUOTED = r"""[ub]?'((?:[^'\\]|\\.)*)'|[ub]?"((?:[^"\\]|\\.)*)\""""
_NUMBER = r"\d[\d.]*(?:[eE][-+]?\d+)?"
_ASSIGNMENT = re.compile(r"\s*(?:val )?\w+(?:: [\w\[\](), .]+)? = (?!\d)")
_IN_BRACKETS = re.compile(r"(?:\w*[(\[]\s*)++.*[)\]],?")
_BETWEEN_RECORDS = re.compile(r"(?<=[)\]])\s*,?\s*(?=\w*[(\[])")
_FIELD = re.compile(rf"(?<![^\s,;(\[])(?:(\w+)=)?(?:{_QUOTED}|([^\s,;()\[\]][^,;\t()\[\]]*+)(?!\())")
_COUNTED_KEY = re.compile(rf"(?:(?:{_QUOTED})\s*:|(?<![^\s,({{])([#\w]++)\s*(?:->|=>?))\s*({_NUMBER})")
_COUNTER = re.compile(rf"(?:\w+\((?:<.*>, )?)?\{{?(?:\s*{_COUNTED_KEY.pattern},?)++\}}?\)?")
_BETWEEN_KEYS = re.compile(r"(?<=\d),")
_GAP = re.compile(r" {2,}")
_HEAD_LENGTH = 2000

_WRAPPED_LIST = re.compile(r"(?:array|Index|dict_keys)\((\[.*\])(?:, \w+=[^,]*)*\)")
_R_VECTOR = re.compile(r'\[\d+\] +(".*")')
_WORD = rf"""(?:{_QUOTED}|([^,'"()\[\]{{}}]+))"""
_PAIRS = re.compile(rf"[(\[{{]{_WORD}, ?({_NUMBER})L?[)\]}}]|[(\[{{]({_NUMBER})L?, ?{_WORD}[)\]}}]")
_WORD_WITH_COUNT = re.compile(r"(#?\w*[^\W\d]\w*)(?::| ?\()(\d[\d,.]*[kKM]?)(?: tweets| posts)?\)?")


def without_frames(lines: Iterable[Line], reading: Reading) -> Iterator[Line]:
    """Leaves out the borders and footers of printed tables."""
    for line in lines:
        text = line.text.strip()
        if len(text) < _HEAD_LENGTH and _FRAME.fullmatch(text):
            reading.passed_over["printed border or footer"] += line.times
        elif _LEFT_OUT.fullmatch(text):
            reading.passed_over["sign that rows were left out"] = 1
        elif listed := _WRAPPED_LIST.fullmatch(text) or _R_VECTOR.fullmatch(text):
            yield line._replace(text=listed[1] if listed.re is _WRAPPED_LIST else f"c({listed[1]})")
        else:
            yield line._replace(text=text.translate(_BARS)) if text.startswith(("│", "┃")) else line


def are_records(sample: list[Line]) -> bool:
    """Whether the lines are like `(owl,3)`, `Row(tag='owl', n=3)`, `{'owl': 3}` or `owl -> 3`, or many such."""
    texts = [_without_assignment(line.text) for line in sample if not is_comment(line.text) and _says_something(line)]
    if texts and all(map(_is_counter, texts)):
        return re.search(r"[{=]|->", texts[0]) is not None
    records = sum(map(_is_record, texts))
    return records > 0 and 2 * records >= len(texts)


def _says_something(line: Line) -> bool:
    return re.search(r"\w", line.text) is not None


def _without_assignment(text: str) -> str:
    return text[found.end() :].strip() if (found := _ASSIGNMENT.match(text)) else text.strip()


def _is_counter(text: str) -> bool:
    head = text if len(text) < _HEAD_LENGTH else text[: text.rfind(",", 0, _HEAD_LENGTH)]
    return _COUNTER.fullmatch(head) is not None


def _is_record(text: str) -> bool:
    if not _IN_BRACKETS.fullmatch(text) or "{" in text[:_HEAD_LENGTH]:
        return False
    fields = _FIELD.findall(_BETWEEN_RECORDS.split(text[:_HEAD_LENGTH])[0])
    numbers = sum(re.fullmatch(f"{_NUMBER}L?", bare.strip()) is not None for *_, bare in fields)
    return 0 < numbers < len(fields) or any(name for name, *_ in fields)


def record_rows(lines: Iterable[Line], reading: Reading) -> Iterator[Row]:
    has_header = False
    for number, text, times in lines:
        if is_comment(text):
            continue
        text = _without_assignment(text)
        if _is_counter(text):
            for piece, repeats in pieces(text, _BETWEEN_KEYS):
                for single, double, bare, count in _COUNTED_KEY.findall(piece):
                    yield Row(number, [unescaped(single or double) or bare, count], times * repeats)
            continue
        if not text.endswith((")", "]", "),", "],")):
            reading.passed_over["other line"] += times  # A title, or what the program logged in between.
            continue
        for record, repeats in pieces(text, _BETWEEN_RECORDS):
            fields = _FIELD.findall(record)
            if not has_header and any(names := [name for name, *_ in fields]):
                yield Row(number, names)
            has_header = has_header or any(name for name, *_ in fields)
            cells = [unescaped(single or double).strip() or _bare(bare) for _, single, double, bare in fields]
            if any(cells) and not record.strip().startswith(("(,", "[,")):  # Spark counts empty words too.
                yield Row(number, cells, times * repeats)


def _bare(field: str) -> str:
    return re.sub(r"^(\d+)L$", r"\1", field.strip())  # Python 2 marks long integers.


def with_pairs_apart(sample: list[Row], more: Iterator[Row]) -> tuple[list[Row], Iterator[Row]]:
    """Makes two columns of the last, if its cells below any header are all like `(owl,3)` or `owl:3`."""
    body = sample[1:] or sample
    last = max(index for index, cell in enumerate(body[0].cells) if cell)
    if not all(_pair_in(row.cell(last)) for row in body):
        return sample, more
    words = {pair[0] for row in sample if (pair := _pair_in(row.cell(last)))}
    is_headed = _pair_in(sample[0].cell(last)) is None
    # In `room:1` and `room:2` the number is part of the label, and `(52.5, 13.4)` has no label.
    are_pairs = _PAIRS.fullmatch(body[0].cell(last)) or (last == 0 and len(words) >= max(2, len(sample) - is_headed))
    if not are_pairs or all(map(is_number, words)):
        return sample, more
    return [_parted(row, last, "count") for row in sample], (_parted(row, last, "") for row in more)


def _pair_in(cell: str) -> list[str] | None:
    if len(cell) > _HEAD_LENGTH or not (found := _PAIRS.fullmatch(cell) or _WORD_WITH_COUNT.fullmatch(cell)):
        return None
    return sorted((unescaped(field).strip() for field in found.groups() if field is not None), key=is_number)


def _parted(row: Row, index: int, beside_other: str) -> Row:
    pair = _pair_in(row.cell(index)) or [row.cell(index), beside_other]
    return row._replace(cells=[*row.cells[:index], *pair, *row.cells[index + 1 :]])


def without_group_names(sample: list[Line], more: Iterable[Line], reading: Reading) -> Iterator[Line]:
    """Where lists with bullets stand under names such as `birds:`, as in YAML, leaves out the names."""
    kinds = {
        (text.endswith(":"), text.startswith("- ")) for line in _table_lines(sample) if (text := line.text.strip())
    }
    are_groups = kinds == {(True, False), (False, True)}
    for line in chain(sample, more):
        if not are_groups:
            yield line
        elif line.text.rstrip().endswith(":"):
            reading.passed_over["group name"] += line.times
        else:
            yield line._replace(text=line.text.strip().removeprefix("- "))


def aligned_width(sample: list[Line]) -> int | None:
    """How many columns runs of spaces part the lines into, if they do and the first or the last has numbers."""
    lines = _table_lines(sample)
    body = lines[_header_lines(lines) :]
    if not any(_GAP.search(line.text.strip()) for line in body):
        return None
    rows = [Row(line.number, line.text.split()) for line in body]
    # R leaves only one space beside its widest cell.
    if not all(sum(not is_number(word) for word in row.cells) == 1 for row in rows):
        rows = [_aligned_row(line, 0) for line in body]
    width = usual_width(rows)

    def fits(line: Line) -> bool:
        cells = _aligned_row(line, width).cells
        is_delimited = "\t" in line.text or any(cell[-1] in ",;:" or "|" in cell for cell in cells)
        return len(cells) == width and not is_delimited and (is_number(cells[-1]) or is_number(cells[0]))

    return width if width > 1 and sum(map(fits, body)) >= 0.9 * len(body) else None


def aligned_rows(sample: list[Line], more: Iterable[Line], width: int) -> Iterator[Row]:
    """pandas names the index on a line below the other names, or not at all, and a series names only its index."""
    lines = _table_lines(sample)
    rows = [_aligned_row(line, width) for line in lines]
    if above := _header_lines(lines):
        names = rows[above - 1].cells
        if above == 2 and len(names) + len(rows[0].cells) == width and lines[0].text.startswith(" "):
            names = names + rows[0].cells
        else:
            yield from rows[: above - 1]
            if lines[above - 1].text.startswith(" "):
                names = _aligned_row(lines[above - 1], width - 1).cells if len(names) < width else names
                names = [""] * (width - len(names)) + names
            elif len(names) == width - 1 and is_number(rows[above].cells[-1]):
                names = [*names, "count"]
        yield Row(rows[above - 1].line, names)
    yield from rows[above:]
    yield from (_aligned_row(line, width) for line in more if _is_table_line(line))


def _is_table_line(line: Line) -> bool:
    return bool(line.text.strip()) and not is_comment(line.text)


def _table_lines(sample: list[Line]) -> list[Line]:
    return list(filter(_is_table_line, sample))


def _header_lines(lines: list[Line]) -> int:
    return next((count for count, line in enumerate(lines[:3]) if any(map(is_number, line.text.split()))), 0)


def _aligned_row(line: Line, width: int) -> Row:
    cells, words = _GAP.split(line.text.strip()), line.text.split()
    return Row(line.number, words if len(cells) < width == len(words) else cells, line.times)
