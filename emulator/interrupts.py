"""Signals that ask a run to stop, heeded at a safe place. Just anywhere, one could leave wrong counts in the records.

- The first signal raises `KeyboardInterrupt`: at once, or within `deferred` at the next `check`.
- A second Ctrl-C raises `Abort` at once. Other repeats are ignored: a closing terminal sends SIGHUP twice, and
  wrappers such as `timeout` pass on a signal that the whole group has had.
- A signal that is ignored, as under nohup, or that the program handles itself, is left alone.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

STOP_SIGNALS = (
    *(signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT),
    *(signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU),  # how batch systems say that time is nearly up
)
ECHO_S = 0.5
"""A signal this soon after another is the same request."""


class Abort(KeyboardInterrupt):
    """An interrupt that does not wait for a safe place."""


@dataclass
class _State:
    """Signal handlers belong to the process, and so does this."""

    patience_s: list[float | None] = field(default_factory=list)
    """Of each open `deferred` block, the innermost last."""
    first: int | None = None
    """The signal that is stopping the work under way."""
    is_due: bool = False
    heeded_at: float = -ECHO_S
    alarm_handler: Any = None
    """What SIGALRM did before, while we use it."""


_state = _State()


def install() -> dict[int, Any]:
    """From now on, every stop signal raises `KeyboardInterrupt`. Returns the handlers that this replaces."""
    usual = signal.SIG_DFL, signal.default_int_handler
    return {number: signal.signal(number, _on_signal) for number in STOP_SIGNALS if signal.getsignal(number) in usual}


@contextmanager
def deferred(patience_s: float | None = None) -> Iterator[None]:
    """Within this, a signal raises only at the next `check`, or at the end. Blocks may be nested.

    With `patience_s`, code that reaches neither in that time, such as a user's endless loop, gets `Abort`.
    A signal that would have ended the program, a user's script perhaps, still does so at the end.
    """
    if not _is_main_thread():
        yield
        return
    if not _state.patience_s and _state.first == signal.SIGINT:
        _state.first = None  # A notebook or the shell has gone on after Ctrl-C.
    replaced = install()
    _state.patience_s.append(patience_s)
    try:
        if patience_s is not None:
            check()
        yield
    finally:
        _state.patience_s.pop()
        _cancel_alarm()
        for number, handler in replaced.items():
            signal.signal(number, handler)
        if (first := _state.first) is not None and first in replaced:
            _state.first = None
            if replaced[first] == signal.SIG_DFL:
                signal.raise_signal(first)
        check()


def check() -> None:
    """This is a safe place."""
    if _state.is_due and _is_main_thread():
        _state.is_due = False
        _cancel_alarm()
        raise KeyboardInterrupt


def _on_signal(number: int, _: object) -> None:
    is_repeat, now = _state.first is not None, monotonic()
    if is_repeat and (now < _state.heeded_at + ECHO_S or number != signal.SIGINT):
        return
    _state.heeded_at = now
    if is_repeat:
        _state.is_due = False
        raise Abort
    _state.first = number
    if not _state.patience_s:
        raise KeyboardInterrupt
    _state.is_due = True
    if (patience_s := _state.patience_s[-1]) is not None:
        _state.alarm_handler = signal.signal(signal.SIGALRM, _lose_patience)
        signal.setitimer(signal.ITIMER_REAL, patience_s, patience_s)  # Repeated, as a bare `except` may swallow it.


def _lose_patience(*_: object) -> None:
    raise Abort


def _cancel_alarm() -> None:
    if _state.alarm_handler is not None:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, _state.alarm_handler)
        _state.alarm_handler = None


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
