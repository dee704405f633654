"""What the name of a column says: its words, and the unit of its times."""

import re
from collections.abc import Set

from emulator.inputs.formats.tables import Row

UNITS_S = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
}
_SPELLINGS = {
    "nanoseconds": "ns nsec nanos",
    "microseconds": "us µs μs usec usecs micros microsecond",
    "milliseconds": "ms msec msecs millis millisecond",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "day",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}


def words_of(name: str) -> list[str]:
    """`nodeId`, `node_id` and `Node ID` have the same words, and so have `starttime` and `start_time`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[^\W\d_]+", re.sub(r"(start|end|stop|join|leave)(?=time|date|ts\b)", r"\1 ", spaced))


def unit_of(name: str) -> str | None:
    return next((UNIT_WORDS[word] for word in words_of(name) if word in UNIT_WORDS), None)


def named(header: Row | None, words: Set[str]) -> list[int]:
    """The columns that have one of these words in their name."""
    return [index for index, name in enumerate(header.cells if header else ()) if words & set(words_of(name))]


def describe_column(header: Row | None, index: int) -> str:
    name = header.cell(index) if header else ""
    return f"column {index + 1} ({name[:40]!r})" if name else f"column {index + 1}"
