"""Skipyard from Python: run a scenario or a campaign, load one, or drive a live network. See `docs/api.md`."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from html import escape
from os import PathLike, fspath
from pathlib import Path
from typing import Any, overload

import pandas as pd

import analysis.run
from analysis.campaign import metrics
from analysis.campaign.differences import differences
from analysis.campaign.report import mixed_versions
from analysis.campaign.results import Results, is_campaign, load_results
from analysis.campaign.saturation import saturation_rates
from analysis.campaign.tables import headline_table
from analysis.report.closing import comparison
from analysis.summary import summarise
from emulator.config.scenario import Scenario
from emulator.config.scenario_file import load_scenario
from emulator.errors import BadInput
from emulator.progress import no_progress
from emulator.run.plan import Plan
from skipyard.campaign.file import kept_file, load_campaign
from skipyard.campaign.runner import conduct_campaign, tell_nobody
from skipyard.live.network import LiveNetwork
from skipyard.running import fresh_folder, run_plan
from skipyard.terminal import err, printable, progress_bars


class Run(analysis.run.Run):
    """A run folder in memory: `info`, `scenario`, and a DataFrame for the summary and for each kind of record."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self)

    def _repr_html_(self) -> str:
        return _html(repr(self)[1:-1], comparison(self.summary).rows)


class Campaign(Results):
    """A campaign's folder in memory: its `summary`, what follows from that, and its `runs`."""

    @cached_property
    def runs(self) -> Sequence[Run]:
        """Those that have begun, in the summary's order. Each is read when it is asked for."""
        return _Runs([self.path / run.folder for run, result in self.entries if result.info])

    @cached_property
    def differences(self) -> pd.DataFrame:
        return differences(self.valid, self.keys)

    @cached_property
    def saturation(self) -> pd.DataFrame:
        return saturation_rates(self.valid, self.keys)

    def means(self, measure: str, phase: str = "steady") -> pd.DataFrame:
        """A column of the summary at each point and method: `n`, `mean`, and the 95% interval `low` to `high`."""
        metric = replace(metrics.of_column(measure), phase=phase)
        if measure not in self.valid.select_dtypes("number") or not metric.was_measured(self.valid):
            raise BadInput(f"No valid run has a number for {measure!r} in the phase {phase!r}.")
        return metric.means(self.valid, [*self.keys, "method"])

    def __repr__(self) -> str:
        return f"<Campaign {self.path}: {len(self.entries) - len(self.left_out)} of {len(self.entries)} runs valid>"

    def _repr_html_(self) -> str:
        return _html(repr(self)[1:-1], self.valid if self.valid.empty else headline_table(self.valid, self.keys).rows)


class _Runs(Sequence[Run]):
    """A list of runs that holds none in memory."""

    def __init__(self, folders: list[Path]) -> None:
        self._folders = folders

    @overload
    def __getitem__(self, place: int) -> Run: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Run]: ...
    def __getitem__(self, place: int | slice) -> Run | Sequence[Run]:
        return _Runs(self._folders[place]) if isinstance(place, slice) else _load_run(self._folders[place])

    def __len__(self) -> int:
        return len(self._folders)

    def __repr__(self) -> str:
        return f"<{len(self)} runs>"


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
    return _load_run(folder)


def run_campaign(
    campaign: str | Path | None = None,
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    figures: bool = True,
    progress: bool = False,
    **keys: Any,
) -> Campaign:
    """Do what `skipyard campaign` does, and load the result. `keys` may also be `repeats=5` and `sweep={...}`."""
    jobs = _plain(jobs)
    if jobs is not None and (type(jobs) is not int or jobs < 1):
        raise BadInput(f"`jobs` must be a whole number, 1 or more, not {jobs!r}.")
    overrides = _overrides(campaign, keys)
    if out is None and campaign is not None and (kept := kept_file(campaign)):
        campaign, out = kept, kept.parent
    planned = load_campaign(campaign, overrides)
    folder = (fresh_folder("campaign") if out is None else Path(out).expanduser()).absolute()
    tell = (lambda line, _: err.print(printable(line))) if progress else tell_nobody
    with progress_bars() if progress else nullcontext(no_progress) as show:
        return _as_campaign(conduct_campaign(planned, folder, jobs, figures, show, tell))


def load(folder: str | Path) -> Run | Campaign:
    """Read a run's or a campaign's folder, however far it got."""
    path = Path(folder).expanduser()
    if not is_campaign(path):
        return _load_run(path)
    try:
        return _as_campaign(load_results(path.absolute()))
    except analysis.run.BadRunFolder as error:
        raise BadInput(str(error)) from None


def live(scenario: str | Path | None = None, *, method: str | None = None, **keys: Any) -> LiveNetwork:
    """Start a network of `method`, or of the scenario's first, and return it once it has settled."""
    for key in keys:
        if key.partition(".")[0] in ("churn", "faults"):
            raise BadInput(f"A live network has no `{key}`: you disturb it yourself. For a schedule, use skipyard.run.")
    settings = _scenario(scenario, keys if method is None else keys | {"methods": [method]})
    if "methods" in keys and (method is not None or len(settings.methods) > 1):
        raise BadInput('A live network has one method. Give it alone, as in method="ssa".')
    return LiveNetwork(settings)


def _load_run(folder: Path) -> Run:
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


def _as_campaign(results: Results) -> Campaign:
    campaign = Campaign(results.path, results.sweep, results.repeats, results.entries)
    if left_out := len(campaign.left_out):
        said = (
            f"{left_out} of the {len(campaign.entries)} runs in {campaign.path} give no numbers. `left_out` says why."
        )
        warnings.warn(said, stacklevel=3)
    for said in mixed_versions(campaign):
        warnings.warn(said, stacklevel=3)
    return campaign


def _html(title: str, table: pd.DataFrame) -> str:
    # Without these classes, a notebook would set the text between two dollar signs as mathematics.
    rows = "" if table.empty else table.to_html(index=False)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(title)}</p>{rows}</div>'


def _scenario(source: str | Path | None, keys: dict[str, Any]) -> Scenario:
    return load_scenario(source, _overrides(source, keys))


def _overrides(source: object, keys: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(source, str | PathLike | None):
        raise BadInput(f"The scenario is a file or a bundled name, not {source!r}. Give keys by name, as in nodes=50.")
    keys = dict(_plain(keys))
    if isinstance(keys.get("labels"), str):
        keys["labels"] = {"file": keys["labels"]}
    if isinstance(keys.get("methods"), str):
        keys["methods"] = [keys["methods"]]
    return keys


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
