"""The commands that show an input file as a run would read it: `labels`, `uptimes` and `latencies`."""

import csv
import io
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from emulator.inputs.formats.numbers import plain
from emulator.inputs.labels import read_labels
from emulator.inputs.matrix import read_latencies
from emulator.inputs.traces import read_uptimes
from skipyard.commands import options
from skipyard.terminal import err, printable

File = Annotated[Path, typer.Argument(metavar="FILE")]


def labels(
    file: File,
    column: options.Column = None,
    encoding: options.Encoding = None,
    keep_case: Annotated[bool, typer.Option("--keep-case", help="Do not fold case.")] = False,
    counts: Annotated[bool, typer.Option("--counts", help="Print each label's count too, after a tab.")] = False,
) -> None:
    """Print the distinct labels in FILE, one a line. How it was read goes to standard error."""
    read = read_labels(file, keep_case=keep_case, column=column, encoding=encoding, with_counts=counts)
    if read.counts is None:
        _show([read.how], read.labels)
    else:
        _show([read.how], (f"{label}\t{plain(count)}" for label, count in zip(read.labels, read.counts, strict=True)))


def uptimes(file: File) -> None:
    """Print the availability trace in FILE as CSV, counted from its first record.

    How it was read goes to standard error.
    """
    trace = read_uptimes(file)
    rows = (
        f"{_csv_cell(host)},{plain(up_s - trace.first_s)},{plain(down_s - trace.first_s)}"
        for host, sessions in trace.hosts.items()
        for up_s, down_s in sessions
    )
    _show([trace.how], ["host,up_s,down_s", *rows])


def latencies(
    file: File,
    unit: Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="The file's unit: ms, s or us.")] = None,
) -> None:
    """Print the round-trip times in FILE as a matrix in ms, with tabs. How it was read goes to standard error."""
    read = read_latencies(file, unit)
    _show(read.notes, ("\t".join(map(plain, row)) for row in read.round_trips_ms))


def _csv_cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a host's name for a formula."""
    is_formula = text[0] in "=+-@" and not re.fullmatch(r"-?\d+", text)
    cell = io.StringIO()
    csv.writer(cell).writerow(["'" * is_formula + printable(text)])
    return cell.getvalue().removesuffix("\r\n")


def _show(notes: list[str], lines: Iterable[str]) -> None:
    for note in notes:
        err.print(printable(note))
    sys.stdout.buffer.writelines(line.encode() + b"\n" for line in lines)
    sys.stdout.flush()
