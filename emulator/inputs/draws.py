"""What one run drew from an input file. Saved, it stands in for a large file when that run is repeated.

A saved draw is gzip-packed JSON. It serves only the settings that it was drawn with: under others it would give a
run that the original never would.
"""

import gzip
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec
from msgspec import Struct

from emulator.errors import BadInput
from emulator.inputs.formats.files import GIB, open_input

SUFFIX = ".drawn.json.gz"

Taken = TypeVar("Taken")


class Draw(Struct, Generic[Taken], frozen=True):
    """All that a run uses of one input, as plain data."""

    settings: dict[str, Any]
    """The scenario's keys that decided it, dotted."""
    taken: Taken
    drawn_from: str | None = None
    """The SHA-256 of the original, once the draw has been saved. A pipe has none."""

    def saved(self) -> bytes:
        return gzip.compress(json.dumps(msgspec.to_builtins(self)).encode(), compresslevel=6, mtime=0)


def draw(path: Path, settings: dict[str, Any], kind: type[Taken], take: Callable[[], Taken]) -> Draw[Taken]:
    """`take()`, which reads the file and samples it. If the file is a saved draw, what was taken then."""
    if not is_saved_draw(path):
        return Draw(settings, take())
    with open_input(path, GIB) as file:
        try:
            saved = msgspec.convert(json.load(file.content), Draw[kind])  # type: ignore[valid-type]
        except (ValueError, RecursionError, msgspec.ValidationError) as error:
            raise BadInput(f"is damaged, or was drawn from another kind of input: {error}") from None
        for key, value in settings.items():
            if (then := saved.settings.get(key)) != value:
                raise BadInput(
                    f"has only what a run drew from {path.name.removesuffix(SUFFIX)} with `{key}` {_shown(then)}, "
                    f"and now it is {_shown(value)}. Name the original file, or undo the change."
                )
    return saved


def is_saved_draw(path: Path) -> bool:
    return path.name.endswith(SUFFIX)


def _shown(value: Any) -> str:
    return "unset" if value is None else json.dumps(value)
