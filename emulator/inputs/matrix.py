"""Reads round-trip times, from a square matrix or a list of pairs, and says how it read them.

A missing measurement is refused, never filled in: a made-up latency would look real in the results. For the same
reason the unit is never guessed from the values.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain, combinations, dropwhile
from pathlib import Path
from random import Random

from emulator.errors import BadInput
from emulator.inputs.draws import Draw, draw
from emulator.inputs.formats.cells import MISSING
from emulator.inputs.formats.files import MIB, open_input
from emulator.inputs.formats.headers import UNIT_WORDS, UNITS_S, describe_column, units_in_column, words_of
from emulator.inputs.formats.numbers import is_numeric, number_reader, plain
from emulator.inputs.formats.tables import SPACES, Row, usual_width
from emulator.inputs.formats.whole_table import Table, read_table
from emulator.inputs.pairs import Pairs, as_matrix, find_pairs, split_unit, time_column

MAX_FILE_BYTES = 256 * MIB
MAX_LINES = 10_000_000
UNIT_OPTION = "network.matrix_unit (--unit for `skipyard latencies`)"
PLAUSIBLE_MEDIAN_MS = 1, 2000

_MAX_SQUARE_LINES = 30_000  # More than fit in the largest file, with a blank line after each.
_UNITS = {word: unit for word, unit in UNIT_WORDS.items() if unit.endswith("seconds")}
# In running text `s` and `us` are units only where they are set off, and "every 10 seconds" names none.
_UNIT_IN_TEXT = re.compile(
    r"(?:[(\[_/]|\bin |\b[Uu]nits?\W+)(s|us|ns)(?![\w-])"
    r"|(?<![^\W_])(?<!\d )(?i:(ms|[µμ]s|[mu]?secs?|(?:milli|micro|nano)?seconds))(?![^\W_])"
)


@dataclass(frozen=True)
class Latencies:
    """The time from each host (row) to each host (column), how it was read, and any doubt about the unit."""

    round_trips_ms: list[list[float]]
    how: str
    warning: str | None

    @property
    def notes(self) -> list[str]:
        return [self.how, self.warning] if self.warning else [self.how]


@dataclass(frozen=True)
class _Reading:
    """The times as the file gives them, and the units that it names for them."""

    times: list[list[float]]
    shape: str
    units: set[str]
    remarks: list[str]


def read_latencies(path: Path, unit: str | None = None) -> Latencies:
    """`unit` is "ms", "s" or "us", and overrules the file. Where neither gives one, the times are milliseconds."""
    if unit not in (None, "ms", "s", "us"):
        raise BadInput(f"{UNIT_OPTION} is {unit!r}, but must be ms, s or us.")
    with open_input(path, MAX_FILE_BYTES) as file:
        table = read_table(file, in_order=_MAX_SQUARE_LINES, max_lines=MAX_LINES)
        pairs = find_pairs(table)
        reading = _read_pairs(table, pairs) if pairs else _read_square(table)
        if len(reading.units) > 1:
            raise BadInput(f"names both {' and '.join(sorted(reading.units))}; give all times in one unit")
    given, stated = _UNITS.get(unit or ""), min(reading.units, default=None)
    taken = given or stated or "milliseconds"
    times_ms = reading.times
    if taken != "milliseconds":
        in_ms = {time: round(time * UNITS_S[taken] * 1000, 9) for time in set(chain.from_iterable(times_ms))}
        times_ms = [list(map(in_ms.__getitem__, row)) for row in times_ms]
    median_ms = _median_between_hosts(times_ms)
    reason = "as you set" if given else "as the file says" if stated else "as the file names no unit"
    how = (
        f"Read the round-trip times as {table.form}, {reading.shape}, in {taken} ({reason}). "
        f"It has {len(times_ms):,} hosts, and the median is {plain(median_ms)} ms."
    )
    warning = None
    if given and stated and given != stated:
        warning = f"{path} says that its times are in {stated}, but {UNIT_OPTION} has them read as {given}."
    elif not given and not stated and median_ms and not PLAUSIBLE_MEDIAN_MS[0] <= median_ms <= PLAUSIBLE_MEDIAN_MS[1]:
        likely = "seconds" if median_ms < PLAUSIBLE_MEDIAN_MS[0] else "microseconds"
        warning = (
            f"{path} names no unit and was read as milliseconds, but a median round trip of {plain(median_ms)} ms "
            f"suggests {likely}. Set {UNIT_OPTION} to ms, s or us."
        )
    return Latencies(times_ms, " ".join([how, *reading.remarks]), warning)


def draw_sites(path: Path, unit: str | None, seed: int, most_nodes: int) -> Draw[Latencies]:
    """The times between the hosts at which a run's nodes stand, in the order of the nodes."""

    def take() -> Latencies:
        read = read_latencies(path, unit)
        measured = read.round_trips_ms
        # Neighbouring rows of a matrix are often neighbouring hosts, so the sites are shuffled.
        sites = Random(f"{seed} sites").sample(range(len(measured)), len(measured))[:most_nodes]
        return replace(read, round_trips_ms=[[measured[one][other] for other in sites] for one in sites])

    return draw(
        path, {"seed": seed, "network.matrix_unit": unit, "nodes, arrivals included": most_nodes}, Latencies, take
    )


def _median_between_hosts(times: list[list[float]]) -> float:
    """Of the times above zero, since some files write a zero for each failed measurement."""
    counts = Counter(chain.from_iterable(times))
    counts.subtract(row[host] for host, row in enumerate(times))
    del counts[0]
    middle, seen = [(counts.total() - 1) // 2, counts.total() // 2], 0
    found: list[float] = []
    for time in sorted(counts):
        found += [time for position in middle if seen <= position < seen + counts[time]]
        seen += counts[time]
    return sum(found) / 2


def _units_in(texts: list[str]) -> set[str]:
    found = (match[1] or match[2] for text in texts for match in _UNIT_IN_TEXT.finditer(text))
    return {_UNITS[word] for word in map(str.lower, found) if word in _UNITS}


def _as_round_trips(reading: _Reading, descriptions: list[str]) -> _Reading:
    """Doubles the times if the first of `descriptions` to speak of it says that they are one-way."""
    for text in (" ".join(words_of(description)) for description in descriptions):
        if re.search(r"\b(?:rtts?|round ?trips?)\b", text):
            break
        if re.search(r"\b(?:one ?way|owd)\b", text):
            times = [[2 * time for time in row] for row in reading.times]
            remarks = [*reading.remarks, "The file's times are one-way, and were doubled."]
            return replace(reading, times=times, remarks=remarks)
    return reading


def _read_pairs(table: Table, pairs: Pairs) -> _Reading:
    header, column = pairs.header, time_column(pairs)
    times, remarks = as_matrix(pairs, column)
    words = words_of(header.cell(column)) if header else []
    units = {unit for row in pairs.rows if (unit := split_unit(row.cell(column))[1])}
    if column + 1 not in pairs.hosts and (beside := {row.cell(column + 1) for row in pairs.rows}) <= _UNITS.keys():
        units |= {_UNITS[word] for word in beside}
    units = units or {_UNITS[word] for word in words if word in _UNITS} or units_in_column(header, pairs.rows)
    titles = table.texts_above((header or pairs.rows[0]).line)
    source, target, time = (describe_column(header, index) for index in (*pairs.hosts, column))
    shape = f"a pair of hosts to a row, taking the hosts from {source} and {target} and the time from {time}"
    return _as_round_trips(_Reading(times, shape, units or _units_in(titles), remarks), [" ".join(words), *titles])


def _read_square(table: Table) -> _Reading:
    rows = _without_titles(table.rows)
    if not rows:
        raise BadInput("has no round-trip times")
    top, *names = rows[0].cells
    # Of the hosts' names, only a unit that all of them have is one.
    units = _units_in([top]) | set.intersection(*(_units_in([name]) for name in names or [""]))
    units = units or _units_in(table.texts_above(rows[0].line))
    if table.separator == SPACES and not units:
        units = _units_in([" ".join(rows[0].cells)])  # The words of a title can pass for the names of a few hosts.
    if top in _UNITS and names == [row.cell(0) for row in rows[1:]]:
        units = {_UNITS[top]}  # The corner has the unit and nothing else.
    rows = _without_names(rows)
    remarks = ["Only one half of it is filled in, which is taken for both directions."] if _mirror(rows) else []
    for host, row in enumerate(rows):
        if len(row.cells) == host == len(rows) - 1:
            row.cells.append("")  # The last cell of a diagonal that was left blank.
        if len(row.cells) != len(rows):
            raise BadInput(
                f"the matrix is not square: it has {sum(row.times for row in rows):,} rows, and line {row.line} has "
                f"{len(row.cells):,} times. A list of pairs needs a header such as `src,dst,rtt_ms`"
            )
    cells = {cell: split_unit(cell) for cell in set(chain.from_iterable(row.cells for row in rows))}
    units = {unit for _, unit in cells.values() if unit} or units
    return _Reading(
        _square_times(rows, {cell: number for cell, (number, _) in cells.items()}), "a matrix", units, remarks
    )


def _mirror(rows: list[Row]) -> bool:
    """Fills in a triangle that is all blank or all zero from the other, and says whether it did."""
    size = len(rows)
    if size < 3 or any(len(row.cells) > size for row in rows) or max(len(row.cells) for row in rows) < size - 1:
        return False

    def is_blank(cell: str) -> bool:
        return cell in MISSING or not cell.strip("0.,e+")

    is_lower_blank = all(is_blank(cell) for host, row in enumerate(rows) for cell in row.cells[:host])
    is_upper_blank = all(is_blank(cell) for host, row in enumerate(rows) for cell in row.cells[host + 1 :])
    if is_lower_blank == is_upper_blank or not all(is_blank(row.cell(host)) for host, row in enumerate(rows)):
        return False
    for row in rows:
        row.cells.extend([""] * (size - len(row.cells)))
    for low, high in combinations(range(size), 2):
        source, target = (low, high) if is_lower_blank else (high, low)
        rows[target].cells[source] = rows[source].cells[target]
    return True


def _without_titles(rows: list[Row]) -> list[Row]:
    width = usual_width(rows)

    def is_title(row: Row) -> bool:
        is_size = row.cells == [str(width)] and len(rows) == width + 1
        return is_size or (len(row.cells) < width - 1 and not is_numeric(row.cells[0]))

    return list(dropwhile(is_title, rows))


def _without_names(rows: list[Row]) -> list[Row]:
    """Names may be numbers too. Then the shape must show it, or a matrix that lost a row would pass."""
    top, width = rows[0].cells, usual_width(rows[1:] or rows)
    side = [row.cells[0] for row in rows[1:]]
    names = top[-len(side) :]
    has_corner = not is_numeric(top[0]) or len(top) == width - 1
    # A symmetric matrix also has the same first row and column, but then its corner is like its diagonal.
    are_ids = names == side and all(map(str.isdigit, names)) and rows[-1].cell(width - 1) != top[0]
    if (
        all(_is_name(cell) for cell in top[1:] or top)
        or (has_corner and len(side) > 1 and (are_ids or _is_numbering(names)))
        or (len(rows) == width + 1 and _is_numbering(top))
    ):
        rows = rows[1:]
    else:
        names = []
    if not rows:
        raise BadInput("has no round-trip times")
    side = [row.cells[0] for row in rows]
    if all(map(_is_name, side)) or (width == len(rows) + 1 and (side == names or _is_numbering(side))):
        for row in rows:
            del row.cells[0]
        if names != side and sorted(names) == sorted(side):
            raise BadInput("the rows and the columns name the hosts in different orders; sort them alike")
    return rows


def _is_name(cell: str) -> bool:
    return bool(cell) and cell not in MISSING and not is_numeric(split_unit(cell)[0])


def _is_numbering(cells: list[str]) -> bool:
    return any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))


def _square_times(rows: list[Row], numbers: dict[str, str]) -> list[list[float]]:
    """`numbers` has each distinct cell without its unit, so that each is read once."""
    read = number_reader(numbers.values())
    times: dict[str, float] = {}
    matrix = []
    for host, row in enumerate(rows):
        for cell in dict.fromkeys(row.cells):
            if cell not in times:
                times[cell] = -1 if not cell or cell in MISSING else read(numbers[cell], row.line)
        own = list(map(times.__getitem__, row.cells))
        own[host] = max(0.0, own[host])
        if min(own) < 0:
            other = next(other for other, time in enumerate(own) if time < 0)
            cell = row.cells[other]
            raise BadInput(
                f"line {row.line}: the time to host {other + 1} is {repr(cell) if cell else 'empty'}; "
                "fill in the missing measurements, or remove the hosts that have them"
            )
        matrix.append(own)
    return matrix
