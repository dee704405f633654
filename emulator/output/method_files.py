"""Finds the files that make up a user's own method, by reading its source. Nothing of it is run here."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

OUR_NAMES = {"analysis", "emulator", "node", "orchestrator", "skipyard", "topologies"}
_INSTALLED = {"site-packages", "dist-packages"}


def files_of(root: Path, first: Iterable[Path]) -> list[Path]:
    """`first`, and the files below `root` that they import or name, and so on."""
    found = list(dict.fromkeys(first))
    for file in found:
        if file.suffix == ".py":
            found += [used for used in dict.fromkeys(_used_by(file, root)) if used not in found]
    return found


def home_of(package: str) -> Path | None:
    """The folder from which a top-level module or package is imported, if it is the user's and not installed."""
    spec = find_spec(package) if package.isidentifier() and _may_be_the_users(package) else None
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).absolute().parent if place and _INSTALLED.isdisjoint(Path(place).parts) else None


def sources(root: Path, package: str) -> list[Path]:
    """The Python files of a top-level module or package in `root`."""
    if not (package.isidentifier() and _may_be_the_users(package)):
        return []
    return sorted(filter(os.path.isfile, [root / f"{package}.py", *(root / package).rglob("*.py")]))


def _may_be_the_users(package: str) -> bool:
    return package not in OUR_NAMES and package not in sys.stdlib_module_names


def _used_by(file: Path, root: Path) -> Iterator[Path]:
    try:
        source = file.read_bytes()
        parts = list(ast.walk(ast.parse(source)))
    except (OSError, SyntaxError, ValueError):  # Whoever loads it says what is wrong with it.
        return
    for part in parts:
        match part:
            case ast.Import(names=names):
                for alias in names:
                    yield from sources(root, alias.name.partition(".")[0])
            case ast.ImportFrom(module=str(module), level=0):
                yield from sources(root, module.partition(".")[0])
            case ast.Constant(value=str(text)) if b"__file__" in source:  # Only so can code find data beside itself.
                yield from _beside(file, text)


def _beside(file: Path, name: str) -> list[Path]:
    is_plain = not Path(name).is_absolute() and not any(part.startswith(".") for part in Path(name).parts)
    return [file.parent / name] if is_plain and os.path.isfile(file.parent / name) else []
