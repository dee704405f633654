"""Keeps what a user's protocol prints or logs, which would otherwise be lost or mixed with that of other nodes."""

import io
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

MAX_LINE_LENGTH = 2000
MAX_CHARACTERS_PER_NODE = 1 << 20


class NodeLog:
    """Cuts one node's output into lines, and passes them on up to a bound."""

    def __init__(self, on_line: Callable[[str], None]) -> None:
        self._on_line = on_line
        self._unended = ""
        self._room = MAX_CHARACTERS_PER_NODE

    def write(self, text: str) -> None:
        if self._room <= 0:
            return
        *lines, unended = (self._unended + text).split("\n")
        self._unended = unended[:MAX_LINE_LENGTH]
        for line in lines:
            line = line[:MAX_LINE_LENGTH].encode(errors="replace").decode()
            self._on_line(line)
            self._room -= len(line) + 1
            if self._room <= 0:
                self._on_line(f"[This node has written {MAX_CHARACTERS_PER_NODE:,} characters. The rest is left out.]")
                return

    def flush(self) -> None:
        if self._unended:
            self.write("\n")


class _Diverted(io.TextIOBase):
    """A stream that takes what one thread writes. Other threads, such as a progress bar's, get the real one."""

    def __init__(self, write: Callable[[str], None], real: TextIO) -> None:
        self._write = write
        self._real = real
        self._thread = threading.get_ident()

    def write(self, text: str) -> int:
        if threading.get_ident() != self._thread:
            return self._real.write(text)
        self._write(text)
        return len(text)


@contextmanager
def diverted(write: Callable[[str], None]) -> Iterator[None]:
    """Within this, `write` gets the standard output and error and the log records of every level."""
    root = logging.getLogger()
    before: Any = sys.stdout, sys.stderr, root.handlers, root.level
    sys.stdout, sys.stderr = _Diverted(write, sys.stdout), _Diverted(write, sys.stderr)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(levelname)s %(message)s"))
    root.handlers = [handler]
    root.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        sys.stdout, sys.stderr, root.handlers, level = before
        root.setLevel(level)
