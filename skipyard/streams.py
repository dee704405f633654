"""Standard output and error that may be lost: to a closed terminal, a pipe whose reader has gone, or a full disk.

What is written to a lost stream goes nowhere, so that the work goes on, a user's `print` included. Only a command
whose output is its result is stopped.
"""

import errno
import io
import os
import select
import sys
from typing import Any, TextIO


class OutputLost(Exception):
    """The result cannot be printed. It is no `OSError`, as Typer and Rich would make their own endings of that."""

    def __init__(self, error: OSError) -> None:
        super().__init__(f"Cannot write the output: {error.strerror}.")
        self.reader_left = error.errno == errno.EPIPE


class Stream(io.FileIO):
    """One of the two descriptors. It turns into /dev/null when it fails, for child processes too."""

    is_result = False

    def write(self, data: Any) -> int:
        try:
            # Another program may have made a descriptor that it shares with us non-blocking.
            while (written := super().write(data)) is None:
                select.select([], [self], [])
            return written
        except OSError as error:
            _point_at_nothing(self.fileno())
            if self.is_result:
                raise OutputLost(error) from None
            return len(data)


def guard_streams() -> Stream:
    """Replace `sys.stdout` and `sys.stderr`. Returns what is under the former."""
    for descriptor in 0, 1, 2:
        try:
            os.fstat(descriptor)
        except OSError:  # Closed, as by >&-. The next file to be opened would get its number, and the output.
            _point_at_nothing(descriptor)
    output = Stream(1, "w", closefd=False)
    sys.stdout, sys.stderr = _as_text(output, sys.stdout), _as_text(Stream(2, "w", closefd=False), sys.stderr)
    return output


def _as_text(stream: Stream, old: TextIO | None) -> TextIO:
    by_line = getattr(old, "line_buffering", False) or getattr(old, "write_through", False)
    encoding = old.encoding if old else None
    return io.TextIOWrapper(io.BufferedWriter(stream), encoding, "backslashreplace", line_buffering=by_line)


def _point_at_nothing(descriptor: int) -> None:
    nothing = os.open(os.devnull, os.O_RDWR)
    if nothing != descriptor:
        os.dup2(nothing, descriptor)
        os.close(nothing)
    os.set_inheritable(descriptor, True)
