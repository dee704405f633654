"""Settles clashes between our top-level names, which are plain words, and a user's own `analysis.py` or `node/`.

Ours win in the command, and in a script that does not import its own module of that name. Any other program may
need its own, cannot have both, and is told so.
"""

import ast
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

TOP_LEVEL_NAMES = "analysis", "emulator", "node", "orchestrator", "topologies"
HOME = Path(__file__).resolve().parents[1]


def claim_names() -> None:
    clashes = {name: place for name in TOP_LEVEL_NAMES if (place := _hiding_place(name))}
    for name, place in clashes.items():
        if not _is_command() and _may_need_its_own(name, place):
            raise ImportError(
                f"Skipyard has a module named {name!r}, and {place} hides it. "
                "Rename yours, or run from another folder. The `skipyard` command is not affected."
            )
    if clashes:
        sys.meta_path.insert(0, _OursFirst)


class _OursFirst:
    """An import hook that finds our top-level modules beside this package, whatever comes first on `sys.path`."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(HOME)]) if name in TOP_LEVEL_NAMES else None


def _hiding_place(name: str) -> Path | None:
    if spec := find_spec(name):
        place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), name)).resolve()
        if place not in (HOME / name / "__init__.py", HOME / f"{name}.py"):
            return place
    return None


def _is_command() -> bool:
    program = Path(sys.argv[0]).name if sys.argv else ""
    return program == "skipyard" or (program == "-m" and "skipyard" in sys.orig_argv)


def _may_need_its_own(name: str, place: Path) -> bool:
    """A script shows what it will import, which a notebook or a prompt does not."""
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "").resolve()
    if name in sys.modules or not script.is_file():
        return True
    imported = []
    with suppress(OSError, SyntaxError, ValueError):
        for statement in ast.walk(ast.parse(script.read_bytes())):
            if isinstance(statement, ast.Import):
                imported += [alias.name for alias in statement.names]
            elif isinstance(statement, ast.ImportFrom):
                imported.append(statement.module or "")
    return script != place and name in (module.partition(".")[0] for module in imported)
