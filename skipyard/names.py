"""Our top-level names are plain words, so a user's own `analysis.py` or `node/` may hide one of them."""

import sys
from importlib.util import find_spec
from pathlib import Path

TOP_LEVEL_NAMES = "analysis", "emulator", "node", "orchestrator", "topologies"
HOME = Path(__file__).resolve().parents[1]


def claim_names() -> None:
    """The command puts ours first. A user's program is told of the clash, as it may need its own module."""
    if _clashes() and _is_command():
        sys.path.insert(0, str(HOME))
    for name, place in _clashes().items():
        raise ImportError(
            f"Skipyard has a module named {name!r}, and {place} hides it. "
            "Rename yours, or run from another folder. The `skipyard` command is not affected."
        )


def _clashes() -> dict[str, str]:
    clashes = {}
    for name in TOP_LEVEL_NAMES:
        if spec := find_spec(name):
            place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), name))
            if place.resolve() not in (HOME / name / "__init__.py", HOME / f"{name}.py"):
                clashes[name] = str(place)
    return clashes


def _is_command() -> bool:
    program = Path(sys.argv[0]).name if sys.argv else ""
    return program == "skipyard" or (program == "-m" and "skipyard" in sys.orig_argv)
