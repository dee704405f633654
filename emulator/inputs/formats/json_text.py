"""Recognises JSON, streams it, and turns the JSON that is a table into rows."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from numbers import Number
from typing import IO, Any

from emulator.errors import BadInput
from emulator.inputs.formats.files import MIB, Text
from emulator.inputs.formats.tables import SAMPLE_ROWS, Row

_HEAD_LENGTH = 4096
_MAX_BYTES_TO_TRY = 16 * MIB
# Comment lines may come before the JSON, and in Twitter's own archive an assignment does.
_START = re.compile(
    r"\s*(?:(?:# |//|```).*\n\s*)*"
    r"""(?:window\.YTD\.[\w.]+\s*=\s*)?(?=\{\s*(?:"[^"]*"\s*:|\})|\[\s*(?:[\[{](?!\s*u?')|"))"""
)
_PYTHON_NUMBER = re.compile(r"(?<=[:, \[])(?:NaN|-?Infinity)(?=[,}\]\n])")
_BY_COLUMNS = re.compile(r'\{\s*"(?!\d+")[^"]*"\s*:\s*\{\s*"\d+"\s*:\s*[^{\s]|\{\s*"0"\s*:\s*\{\s*"0"\s*:')
_BY_LISTS = re.compile(r'\{\s*"[^"]*"\s*:\s*\[\s*[^\[{\s]')
_BY_ROWS = re.compile(r'\[\s*\[\s*(?:(?:"(?:[^"\\]|\\.)*"|null)\s*,\s*)*-?\d')
_SPLIT_FRAME = re.compile(r'\{\s*"columns"\s*:\s*\[[^\]{]*\]\s*,\s*"(?:index|data)"')
_SPLIT_SERIES = re.compile(r'\{\s*"name"\s*:\s*(?:"[^"]*"|null)\s*,\s*"index"\s*:\s*\[')


class _Utf8Reader:
    """A text stream as ijson needs it: in UTF-8, and without the NaN that Python writes into JSON."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def read(self, size: int) -> bytes:
        chunk = self._stream.read(size)
        # A chunk must not end within such a word, or just before it.
        while chunk and chunk[-1] in ":, [-NaInfity" and len(chunk) < 2 * size and (more := self._stream.read(1)):
            chunk += more
        if len(chunk) < size:
            chunk = chunk.rstrip().removesuffix("```")
        if "NaN" in chunk or "Infinity" in chunk:
            chunk = _PYTHON_NUMBER.sub("null", chunk)
        return chunk.encode(errors="replace")


def is_json(text: Text) -> bool:
    return _START.match(text.rewound().read(_HEAD_LENGTH)) is not None


def json_events(text: Text) -> Iterator[tuple[str, Any]]:
    """The parser's events for all the values in the text, one after another."""
    import ijson

    with _json_errors():
        yield from ijson.basic_parse(_Utf8Reader(_at_start(text)), multiple_values=True)


def json_values(text: Text, path: str = "") -> Iterator[Any]:
    """The values at a path such as "data.item", each built whole."""
    import ijson

    with _json_errors():
        yield from ijson.items(_Utf8Reader(_at_start(text)), path, multiple_values=True)


def frame_rows(text: Text) -> Iterator[Row] | None:
    """The header and rows of a pandas frame or series that was saved in another way than as records, or else None."""
    head = _at_start(text).read(_HEAD_LENGTH)
    if _SPLIT_FRAME.match(head):
        header = next(json_values(text, "columns"))
        index, records = next(json_values(text, "index"), None), json_values(text, "data.item")
        if isinstance(index, list) and any(isinstance(key, str) for key in index):
            header, records = ["", *header], ([key, *_values(row)] for key, row in zip(index, records, strict=False))
        return _rows(chain([header], records))
    if _SPLIT_SERIES.match(head):
        series = next(json_values(text))
        if isinstance(series["index"], list) and isinstance(series.get("data"), list):
            return _rows(chain([["", series["name"] or "0"]], zip(series["index"], series["data"], strict=False)))
    if _BY_ROWS.match(head):
        return _rows(json_values(text, "item"))
    # Only the whole of it shows whether an object of lists is a frame, and a large one has to be streamed.
    if _BY_COLUMNS.match(head) or (_BY_LISTS.match(head) and text.file.size_bytes <= _MAX_BYTES_TO_TRY):
        frame, *others = islice(json_values(text), 2)
        if not others and (body := _records_of(list(frame.values()))) is not None:
            return _rows(chain([frame], body))
    return None


def _records_of(columns: list[Any]) -> Iterable[Any] | None:
    if all(isinstance(column, dict) for column in columns):
        index = dict.fromkeys(chain.from_iterable(columns))
        is_frame = all(key.isdigit() and key in column for key in index for column in columns[:1])
        return ([column.get(key) for column in columns] for key in index) if is_frame else None
    if all(isinstance(column, list) and len(column) == len(columns[0]) > 0 for column in columns):
        has_numbers = any(isinstance(column[0], Number) for column in columns)
        return zip(*columns, strict=True) if has_numbers else None
    return None


def json_rows(text: Text) -> Iterator[Row]:
    """The rows of a frame, or of records or lists that stand in an array or on a line each."""
    if (rows := frame_rows(text)) is not None:
        return rows
    is_array = re.match(r"\[\s*[\[{]", _at_start(text).read(_HEAD_LENGTH))
    values = json_values(text, "item" if is_array else "")
    sample = list(islice(values, SAMPLE_ROWS))
    if len(sample) == 1 and _is_square(square := sample[0]):
        return _rows([["", *square], *([name, *map(row.get, square)] for name, row in square.items())])
    header = list(dict.fromkeys(key for value in sample if isinstance(value, dict) for key in value))
    records = (map(value.get, header) if isinstance(value, dict) else value for value in chain(sample, values))
    return _rows(chain([header] if header else [], records))


def _is_square(value: Any) -> bool:
    """Whether it is like {"a": {"b": 42}, "b": {"a": 44}}, with the same names inside as outside."""
    if not isinstance(value, dict) or len(value) < 2:
        return False
    rows = value.values()
    return all(isinstance(row, dict) and len(row) >= len(value) - 1 and row.keys() <= value.keys() for row in rows)


def _rows(records: Iterable[Any]) -> Iterator[Row]:
    for number, record in enumerate(records, start=1):
        if any(cells := [_cell_text(value) for value in _values(record)]):
            yield Row(number, cells)


def _values(record: Any) -> Iterable[Any]:
    return record if isinstance(record, Iterable) and not isinstance(record, str) else [record]


def _cell_text(value: object) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=float)
    return "" if value is None else str(value).strip()


def _at_start(text: Text) -> IO[str]:
    text.check_worth_parsing()
    start = _START.match(text.rewound().read(_HEAD_LENGTH))
    stream = text.rewound()
    stream.read(start.end() if start else 0)
    return stream


@contextmanager
def _json_errors() -> Iterator[None]:
    import ijson

    try:
        yield
    except (ijson.JSONError, UnicodeDecodeError) as error:
        detail = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else str(error)
        raise BadInput(
            f"the JSON is damaged or cut short: {' '.join(detail.split()[:20]).split(' (right')[0]}"
        ) from None
