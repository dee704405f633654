import sys
from pathlib import Path
from typing import Annotated

import typer

from emulator.inputs.labels import read_labels
from skipyard.commands import options
from skipyard.terminal import err, printable


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    column: options.Column = None,
    encoding: options.Encoding = None,
    keep_case: Annotated[bool, typer.Option("--keep-case", help="Do not fold case.")] = False,
) -> None:
    """Print the distinct labels in FILE, one a line. How it was read goes to standard error."""
    read = read_labels(file, keep_case=keep_case, column=column, encoding=encoding)
    err.print(printable(read.how))
    sys.stdout.buffer.writelines(label.encode() + b"\n" for label in read.labels)
    sys.stdout.flush()
