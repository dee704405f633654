"""Skipyard from Python: run a scenario, load a run, or drive a live network. `docs/api.md` is the manual."""

import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd

import analysis.run
from analysis.summary import summarise
from emulator.config.scenario import Scenario
from emulator.config.scenario_file import load_scenario
from emulator.errors import BadInput
from emulator.progress import no_progress
from emulator.run.plan import Plan
from skipyard.live.network import LiveNetwork
from skipyard.running import fresh_folder, run_plan
from skipyard.terminal import progress_bars


class Run(analysis.run.Run):
    """A run folder in memory: `info`, `scenario`, and a DataFrame for the summary and for each kind of record."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self)


def run(
    scenario: str | Path | None = None,
    *,
    out: str | Path | None = None,
    figures: bool = True,
    progress: bool = False,
    **keys: Any,
) -> Run:
    """Do what `skipyard run` does, and load the result. `keys` override the scenario, as in `nodes=50`."""
    plan = Plan(_scenario(scenario, keys))
    folder = fresh_folder("run") if out is None else Path(out).expanduser()
    with progress_bars() if progress else nullcontext(no_progress) as show:
        run_plan(plan, folder, show, figures)
    return _load(folder)


def load(folder: str | Path) -> Run:
    """Read a run's folder, however far the run got."""
    return _load(Path(folder).expanduser())


def live(scenario: str | Path | None = None, *, method: str | None = None, **keys: Any) -> LiveNetwork:
    """Start a network of `method`, or of the scenario's first, and return it once it has settled."""
    for key in keys:
        if key.partition(".")[0] in ("churn", "faults"):
            raise BadInput(f"A live network has no `{key}`: you disturb it yourself. For a schedule, use skipyard.run.")
    settings = _scenario(scenario, keys if method is None else keys | {"methods": [method]})
    if "methods" in keys and (method is not None or len(settings.methods) > 1):
        raise BadInput('A live network has one method. Give it alone, as in method="ssa".')
    return LiveNetwork(settings)


def _load(folder: Path) -> Run:
    try:
        loaded = Run(**vars(analysis.run.load_run(folder.absolute())))
    except analysis.run.BadRunFolder as error:
        raise BadInput(str(error)) from None
    info = loaded.info
    if info["verdict"] != "valid":
        # A DataFrame shows no verdict, so its numbers would look as good as any.
        why = " ".join(filter(None, [info.get("error"), *(info.get("problems") or ())]))
        warnings.warn(f"The run in {folder} is {info['status']}. Verdict: {info['verdict']}. {why}", stacklevel=3)
    return loaded


def _scenario(source: str | Path | None, keys: dict[str, Any]) -> Scenario:
    if not isinstance(source, str | PathLike | None):
        raise BadInput(f"The scenario is a file or a bundled name, not {source!r}. Give keys by name, as in nodes=50.")
    keys = _plain(keys)
    if isinstance(keys.get("labels"), str):
        keys["labels"] = {"file": keys["labels"]}
    if isinstance(keys.get("methods"), str):
        keys["methods"] = [keys["methods"]]
    return load_scenario(source, keys)


def _plain(value: Any) -> Any:
    """What TOML would have given, from the tuples, paths and NumPy values of a notebook."""
    if isinstance(value, type):
        raise BadInput(f'Nodes load a method for themselves. Put it in a file, and give "FILE.py:{value.__name__}".')
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
