"""A process that must not outlive its parent, however the parent ends."""

import ctypes
import os
import signal

PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None)
"""Looked up once, and not in every forked child, which would have to copy the memory that this touches."""


def die_with(parent: int) -> None:
    """The kernel does the killing, so it works on a process that is stopped or stuck."""
    if _prctl is not None:
        _prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
