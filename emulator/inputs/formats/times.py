"""Reads times as traces and logs write them: plain numbers, Unix times, dates, or times of day.

One file has one way of writing them, which all its cells together must show. A date without a zone is in UTC.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

from emulator.errors import BadInput
from emulator.inputs.formats.headers import UNIT_WORDS, UNITS_S
from emulator.inputs.formats.numbers import NumberReader, is_numeric, number_reader

UNIX_TIMES_S = 3e8, 4.2e9
"""From 1979 to 2103. No trace that counts from its own start begins as late as that."""

_ZONE_HOURS = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE = rf"(?: ?(?:Z|UTC|GMT|{'|'.join(_ZONE_HOURS)})\b| ?[-+]\d\d(?::?\d\d)?){{0,2}}"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?(?i:[ap]m)\b)?"
_MONTH = (
    r"(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?"
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(?:\d{4}|\d\d)\b")
_DAY = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d(?= \d)"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d\d?[ /-]{_MONTH}[ /-](?:\d{{4}}|\d\d)"
)
DATE = re.compile(
    rf"\[?{_WEEKDAY}(?:{_MONTH} +\d\d? {_CLOCK}{_ZONE} \d{{4}}"  # as Twitter and `date` write it
    rf"|(?:{_DAY})(?:(?:[T_:]|,? +){_CLOCK}{_ZONE})?|\d{{8}}T\d{{6}}Z?)\]?"
)
CLOCK = re.compile(rf"{_CLOCK}{_ZONE}")
_DIGITS_ONLY_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d(?:[0-5]\d)?")
_LENGTH = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?) ?([a-zµ]+)")
_AMOUNT_UNITS = UNIT_WORDS | {"m": "minutes", "d": "days"}
_HALF_A_DAY_S = 43_200


@dataclass(frozen=True)
class Times:
    """How a file writes its times. `read` gives a cell in seconds, and `unit` is None for dates."""

    read: NumberReader
    description: str
    unit: str | None = None


def is_time(cell: str) -> bool:
    return is_numeric(cell) or is_date(cell) or _LENGTH.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell) or CLOCK.fullmatch(cell.strip("[]")) or re.match(r"\d{4}-\d\d-\d\d", cell))


def is_absolute(cell: str) -> bool:
    """Whether a cell can hardly be anything but a time."""
    return is_date(cell) or re.fullmatch(r"1\d{9}(?:\d{3}){0,2}(?:[.,]\d+)?", cell) is not None


def moments(cells: Collection[str], unit: str | None = None) -> Times:
    """How to read `cells` as points in time. `unit` is what a header says, if it does."""
    if 2 * sum(map(is_numeric, cells)) < len(cells) or all(map(_DIGITS_ONLY_DATE.fullmatch, cells)):
        return _dates(cells)
    read = number_reader(cells)
    values = _readable(read, cells)
    earliest = min(values, default=0)
    if unit is None and _may_be_serial_dates(values):
        raise BadInput(
            f"cannot tell whether times like {earliest:.15g} are seconds or a spreadsheet's dates; name the unit in "
            "a header, as in time_s or time_days"
        )
    for candidate in [unit] if unit else ["seconds", "milliseconds", "microseconds", "nanoseconds"]:
        if UNIX_TIMES_S[0] <= earliest * UNITS_S[candidate] <= UNIX_TIMES_S[1]:
            return _scaled(read, candidate, f"Unix times in {candidate}")
    return _scaled(read, unit or "seconds", unit or "seconds")


def _may_be_serial_dates(values: list[float]) -> bool:
    """Spreadsheets count days from 1900, and a time of day is then a long fraction."""
    is_this_century = all(36_526 <= value < 55_000 for value in values)
    return is_this_century and any(round(value, 3) != value for value in values)


def lengths(cells: Collection[str], unit: str | None = None) -> Times:
    """How to read `cells` as lengths of time: numbers, `1:30:00` and `2 days 01:30:00`, or `90 min` and `1h30m`."""
    if not any(map(_LENGTH.fullmatch, cells)):
        if cells and not any(map(is_numeric, cells)):
            return Times(_spelled_length, "the units that the cells name")
        return _scaled(number_reader(cells), unit or "seconds", unit or "seconds")

    def read(cell: str, line: int) -> float:
        if (found := _LENGTH.fullmatch(cell)) is None:
            raise BadInput(f"line {line}: {cell[:40]!r} is not a length of time like 1:30:00")
        return sum(float(part or 0) * unit_s for part, unit_s in zip(found.groups(), (86400, 3600, 60, 1), strict=True))

    return Times(read, "hours:minutes:seconds")


def _spelled_length(cell: str, line: int) -> float:
    text = cell.lower().removeprefix("pt")  # As ISO 8601 has it.
    amounts = _AMOUNT.findall(text) if len(text) < 100 else []
    if not amounts or _AMOUNT.sub("", text).strip() or any(word not in _AMOUNT_UNITS for _, word in amounts):
        raise BadInput(f"line {line}: {cell[:40]!r} is not a length of time like 90, 1:30:00 or 1h30m")
    return sum(float(number) * UNITS_S[_AMOUNT_UNITS[word]] for number, word in amounts)


def _scaled(read: NumberReader, unit: str, description: str) -> Times:
    return Times(lambda cell, line: read(cell, line) * UNITS_S[unit], description, unit)


def _readable(read: NumberReader, cells: Collection[str]) -> list[float]:
    """A cell that cannot be read gets its error later, when its line is known."""
    values = []
    for cell in cells:
        try:
            values.append(read(cell, 0))
        except BadInput:
            continue
    return values


def _dates(cells: Collection[str]) -> Times:
    if 2 * sum(CLOCK.fullmatch(cell.strip("[]")) is not None for cell in cells) > len(cells):
        times_s = sorted(_readable(_time_of_day, cells))
        if any(later - earlier > _HALF_A_DAY_S for earlier, later in pairwise(times_s)):
            raise BadInput("the times of day may run past midnight, so their order is unclear; add the dates")
        return Times(_time_of_day, "times of day")
    year_last = [found for cell in cells if (found := _YEAR_LAST.match(cell.lstrip("[")))]
    if not year_last:
        return Times(_date, "dates")
    is_day_first = any(int(found[1]) > 12 or found[2] == "." for found in year_last)
    is_month_first = any(int(found[3]) > 12 for found in year_last)
    if not is_day_first and not is_month_first:
        # Within one day, the order makes no difference to the time between records.
        if len(days := {found[0] for found in year_last}) > 1:
            raise BadInput(
                f"cannot tell whether {min(days)!r} has the day or the month first; write dates as 2024-01-31"
            )
        return Times(_date, "dates")
    order = "day" if is_day_first else "month"
    return Times(partial(_date, is_day_first=is_day_first), f"dates with the {order} first")


def _time_of_day(cell: str, line: int) -> float:
    if not CLOCK.fullmatch(cell.strip("[]")):
        raise BadInput(f"line {line}: {cell[:40]!r} is not a time of day, like the others")
    try:
        return _date(f"1970-01-01 {cell.strip('[]')}", line)
    except BadInput:
        raise BadInput(f"line {line}: {cell[:40]!r} is not a time of day") from None


def _date(cell: str, line: int, is_day_first: bool = False) -> float:
    try:
        moment = _parsed(cell, is_day_first)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise BadInput(f"line {line}: {cell[:40]!r} is not a time like 2024-01-31 12:00:00") from None


def _parsed(cell: str, is_day_first: bool) -> datetime:
    if _DIGITS_ONLY_DATE.fullmatch(cell):
        return datetime.fromisoformat(f"{cell[:8]}T{cell[8:]}")
    try:
        return datetime.fromisoformat(cell.removesuffix(" UTC"))
    except ValueError:
        if not DATE.fullmatch(cell):  # dateutil makes a date of almost anything.
            raise
    from dateutil import parser

    text = re.sub(r"(?<=\d{4}):(?=\d\d:)|_", " ", cell.strip("[]"))
    text = re.sub(r"(?:UTC|GMT)(?=[-+])", "", text)  # dateutil reads GMT+1 as POSIX does, the other way round.
    year_last = _YEAR_LAST.match(text)
    zones = {name: 3600 * hours for name, hours in _ZONE_HOURS.items()}
    moment = parser.parse(text, dayfirst=is_day_first and year_last is not None, tzinfos=zones)
    if year_last and is_day_first and moment.day != int(year_last[1]):
        raise ValueError("dateutil swapped the day and the month to make them fit")
    return moment
