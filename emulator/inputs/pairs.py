"""Reads round-trip times that are listed by pairs of hosts, and sets them out as a matrix."""

from dataclasses import dataclass
from itertools import combinations
from statistics import median

from emulator.errors import BadInput
from emulator.inputs.formats.cells import MISSING
from emulator.inputs.formats.headers import UNIT_WORDS, describe_column, named, split_header, unit_of
from emulator.inputs.formats.numbers import is_numeric, number_reader
from emulator.inputs.formats.tables import SAMPLE_ROWS, Row, usual_width
from emulator.inputs.formats.whole_table import Table

_SOURCE_NAMES = {"src", "source", "from", "origin", "sender", "client"}
_TARGET_NAMES = {"dst", "dest", "destination", "to", "target", "receiver", "server"}
_HOST_NAMES = {"node", "host", "peer", "site", "city", "region"}
_RTT_NAMES = {"rtt", "latency", "ping", "delay", "roundtrip", "trip", "owd"}
_AVERAGE_NAMES = {"avg", "average", "mean"}
_OTHER_NAMES = {"max", "mdev", "std", "stddev", "dev", "jitter", "loss", "count", "timestamp", "id"}
_OTHER_NAMES |= {"distance", "km", "hops"}
_MAX_COLUMNS = 30


@dataclass(frozen=True)
class Pairs:
    """The rows of a list of pairs, and which of their columns hold the two hosts."""

    header: Row | None
    rows: list[Row]
    hosts: tuple[int, int]


def find_pairs(table: Table) -> Pairs | None:
    """None if the table is better taken for a matrix."""
    width = usual_width(table.rows[:SAMPLE_ROWS])
    if not 3 <= width <= _MAX_COLUMNS:
        return None
    header, rows = split_header(table.rows, lambda row: len(row.cells) > 2 and _has_number(row.cells), _named_hosts, 3)
    header = header or next(filter(_named_hosts, table.commented_headers), None)
    if not rows:
        return None
    if header and (hosts := _named_hosts(header)) and not _names_the_rows(header, rows):
        return Pairs(header, rows, _finest(header, rows, hosts))
    sample = rows[:SAMPLE_ROWS]
    names = [index for index in range(width) if all(_is_name(row.cell(index)) for row in sample)]
    if len(names) == 2 and len(rows) > 1:
        return Pairs(header, rows, (names[0], names[1]))
    are_names = names[:2] == [0, 1]
    are_ids = all(row.cell(0).isdigit() and row.cell(1).isdigit() for row in sample)
    if are_names or (are_ids and (len(rows) > width + 1 or _are_all_pairs(rows))):
        return Pairs(header, rows, (0, 1))
    return None


def _has_number(cells: list[str]) -> bool:
    return any(is_numeric(split_unit(cell)[0]) for cell in cells[:_MAX_COLUMNS])


def _is_name(cell: str) -> bool:
    return bool(cell) and cell not in MISSING and not _has_number([cell])


def _named_hosts(header: Row) -> tuple[int, int] | None:
    sources, targets, hosts = (named(header, names) for names in (_SOURCE_NAMES, _TARGET_NAMES, _HOST_NAMES))
    if sources and targets and sources[0] != targets[0]:
        return sources[0], targets[0]
    if len(hosts) == 2 and named(header, _RTT_NAMES):
        return hosts[0], hosts[1]
    return None


def _finest(header: Row, rows: list[Row], hosts: tuple[int, int]) -> tuple[int, int]:
    """Of `src_country` and `src_city`, the hosts are in the one that tells more of them apart."""
    not_hosts = named(header, _RTT_NAMES | {"port", "time", "timestamp", "lat", "lon", "latitude", "longitude"})
    sources, targets = (
        [index for index in named(header, names) if index not in not_hosts] for names in (_SOURCE_NAMES, _TARGET_NAMES)
    )
    if len(sources) < 2 or len(sources) != len(targets):
        return hosts
    return max(zip(sources, targets, strict=True), key=lambda two: len({row.cell(at) for row in rows for at in two}))


def _names_the_rows(header: Row, rows: list[Row]) -> bool:
    """A matrix may have hosts that are called `client` and `server`."""
    is_square = len(rows) == len(header.cells) and all(row.cell(at) == "0" for at, row in enumerate(rows))
    return is_square or header.cells[-len(rows) :] == [row.cells[0] for row in rows]


def _are_all_pairs(rows: list[Row]) -> bool:
    """Three pairs of numbered hosts make a square too, but one whose diagonal is not zero."""
    pairs = {frozenset(row.cells[:2]) for row in rows}
    hosts = {host for pair in pairs for host in pair}
    has_diagonal = all(row.cell(at) == rows[0].cell(0) for at, row in enumerate(rows)) and len(rows) > 1
    return len(hosts) > 1 and not has_diagonal and all(frozenset(two) in pairs for two in combinations(hosts, 2))


def split_unit(cell: str) -> tuple[str, str | None]:
    """`42 ms` is the number 42 and the unit milliseconds."""
    number = cell.rstrip("msuµμec")
    unit = UNIT_WORDS.get(cell[len(number) :])
    return (number.rstrip(), unit) if unit and number else (cell, None)


def time_column(pairs: Pairs) -> int:
    header, sample = pairs.header, pairs.rows[:SAMPLE_ROWS]
    others = (index for index in range(usual_width(sample)) if index not in pairs.hosts)
    found = [index for index in others if _has_number([row.cell(index) for row in sample])]
    with_unit = [index for index in found if header and unit_of(header.cell(index))]
    typical = [index for index in found if index not in named(header, _OTHER_NAMES)]
    is_time = named(header, _RTT_NAMES | _AVERAGE_NAMES | {"median"})
    for mark in typical, is_time, named(header, {"median"}), named(header, _AVERAGE_NAMES), with_unit:
        found = [index for index in found if index in mark] or found
    if len(found) != 1:
        listing = " or ".join(describe_column(header, index) for index in found) or "none has numbers"
        raise BadInput(f"cannot tell which column has the round-trip times: {listing}. Name only that one `rtt_ms`")
    return found[0]


def as_matrix(pairs: Pairs, column: int) -> tuple[list[list[float]], list[str]]:
    """The times as the file gives them, and remarks on how the gaps and the repeats were dealt with."""
    read = number_reader({split_unit(row.cell(column))[0] for row in pairs.rows})
    width = max(usual_width(pairs.rows), len(pairs.header.cells) if pairs.header else 0)
    measured: dict[tuple[str, str], list[float]] = {}
    for row in pairs.rows:
        source, target = map(row.cell, pairs.hosts)
        if not source or not target or len(row.cells) > width:
            raise BadInput(f"line {row.line}: expected two hosts and a time, but found {row.cells[:6]}")
        times, cell = measured.setdefault((source, target), []), split_unit(row.cell(column))[0]
        if cell and cell not in MISSING and (time := read(cell, row.line)) >= 0:
            times += [time] * row.times
    hosts = list(dict.fromkeys(host for pair in measured for host in pair))
    if all(host.isdecimal() and len(host) < 20 for host in hosts):
        hosts.sort(key=int)
    if len(hosts) < 2:
        raise BadInput("has no round-trip times between two hosts")
    typical = {pair: median(times) for pair, times in measured.items() if times}

    def time_between(source: str, target: str) -> float:
        time = typical.get((source, target), typical.get((target, source)))
        if time is None and source != target:
            raise BadInput(
                f"has no time between {source[:40]!r} and {target[:40]!r}; "
                "fill in the missing measurements, or remove the hosts that have them"
            )
        return time or 0.0

    matrix = [[time_between(source, target) for target in hosts] for source in hosts]
    remarks = []
    if one_way := sum((target, source) not in typical for source, target in typical):
        remarks.append(f"Pairs given in one direction, and taken for both: {one_way:,}.")
    if repeated := sum(len(times) > 1 for times in measured.values()):
        remarks.append(f"Pairs measured more than once, of which the median is taken: {repeated:,}.")
    return matrix, remarks
