"""Skipyard, a peer-to-peer emulator. `docs/api.md` explains the names here.

Each is loaded when it is first used: node processes import this package too, and must stay slim.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from skipyard.names import claim_names

claim_names()

if TYPE_CHECKING:
    from emulator.errors import BadInput, RunFailed
    from skipyard import style
    from skipyard.api import Campaign, Run, live, load, run, run_campaign
    from skipyard.live.answers import Answer, Trace
    from skipyard.live.network import LiveNetwork

__all__ = [
    "Answer",
    "BadInput",
    "Campaign",
    "LiveNetwork",
    "Run",
    "RunFailed",
    "Trace",
    "live",
    "load",
    "run",
    "run_campaign",
    "style",
]

_HOMES = {
    "Answer": "skipyard.live.answers",
    "BadInput": "emulator.errors",
    "Campaign": "skipyard.api",
    "LiveNetwork": "skipyard.live.network",
    "Run": "skipyard.api",
    "RunFailed": "emulator.errors",
    "Trace": "skipyard.live.answers",
    "live": "skipyard.api",
    "load": "skipyard.api",
    "run": "skipyard.api",
    "run_campaign": "skipyard.api",
}


def __getattr__(name: str) -> object:
    if name == "style":
        return import_module("skipyard.style")
    if name not in _HOMES:
        raise AttributeError(f"module 'skipyard' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


class _Package(ModuleType):
    """Importing the folder `skipyard/live/` would otherwise put it in the place of the function `skipyard.live`."""

    def __setattr__(self, name: str, value: object) -> None:
        if not (name in _HOMES and isinstance(value, ModuleType) and value.__name__ == f"{__name__}.{name}"):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
