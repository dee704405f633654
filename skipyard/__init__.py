"""Skipyard, a peer-to-peer emulator. `docs/api.md` explains the names here.

Each is loaded when it is first used: node processes import this package too, and must stay slim.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from skipyard.names import claim_names

claim_names()

if TYPE_CHECKING:
    from emulator.errors import BadInput, RunFailed
    from skipyard.api import Run, live, load, run
    from skipyard.live_answers import Answer, Trace
    from skipyard.live_network import LiveNetwork

__all__ = ["Answer", "BadInput", "LiveNetwork", "Run", "RunFailed", "Trace", "live", "load", "run"]

_HOMES = {
    "Answer": "skipyard.live_answers",
    "BadInput": "emulator.errors",
    "LiveNetwork": "skipyard.live_network",
    "Run": "skipyard.api",
    "RunFailed": "emulator.errors",
    "Trace": "skipyard.live_answers",
    "live": "skipyard.api",
    "load": "skipyard.api",
    "run": "skipyard.api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'skipyard' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
