"""Ctrl-C at a safe place. Raised just anywhere, it could tear the books in two and leave wrong counts in them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_signals_seen = 0
_is_due = False


class Abort(KeyboardInterrupt):
    """A second signal, which does not wait for a safe place."""


@contextmanager
def deferred() -> Iterator[None]:
    """Within this, a signal that would raise `KeyboardInterrupt` does so only at the next `check`."""
    global _signals_seen
    in_main_thread = threading.current_thread() is threading.main_thread()
    candidates = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if in_main_thread else ()
    numbers = [number for number in candidates if signal.getsignal(number) is signal.default_int_handler]
    _signals_seen = 0
    for number in numbers:
        signal.signal(number, _note)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
        check()


def check() -> None:
    global _is_due
    if _is_due and threading.current_thread() is threading.main_thread():
        _is_due = False
        raise KeyboardInterrupt


def _note(*_: object) -> None:
    global _signals_seen, _is_due
    _signals_seen += 1
    _is_due = _signals_seen == 1
    if not _is_due:
        raise Abort
