"""A campaign file is a scenario with `repeats` and `[sweep]`. This turns it into the list of its runs.

The list, seeds and folder names included, follows from the file alone, which is what lets a campaign be resumed.
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from random import Random
from typing import Any

from msgspec.structs import replace

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import Keys, find_file, make_scenario, to_toml, with_absolute_paths, with_overrides
from emulator.errors import BadInput
from emulator.inputs.formats.toml import read_toml

BUNDLED = Path(__file__).with_name("bundled")
MAX_RUNS = 10_000
LONGEST_SLUG = 60

Sweep = dict[str, list[Any]]


@dataclass(frozen=True)
class PlannedRun:
    folder: str
    """From the campaign's folder."""
    point: Keys
    repeat: int
    scenario: Scenario


@dataclass(frozen=True)
class Campaign:
    sweep: Sweep
    repeats: int
    scenarios: list[Scenario]
    """One for each point, with the seed from which the runs' own are drawn."""
    runs: list[PlannedRun]
    """Every point once before any twice, so that half a campaign already shows the whole picture."""


def load_campaign(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Campaign:
    """`source` is a file or a bundled name. `overrides` may also have `repeats` and `sweep.KEY`."""
    path = find_file(source, BUNDLED, "campaign")
    keys, overrides = read_toml(path), dict(overrides or {})
    _refuse_misspellings([*keys, *overrides])
    repeats = overrides.pop("repeats", keys.pop("repeats", 1))
    if type(repeats) is not int or repeats < 1:
        raise BadInput(f"`repeats` must be a whole number, 1 or more, not {repeats!r}.")
    flagged = {key: overrides.pop(key) for key in list(overrides) if key.partition(".")[0] == "sweep"}
    swept_by_flag = _read_sweep(flagged)
    sweep = _read_sweep({"sweep": keys.pop("sweep", {})}) | swept_by_flag
    _refuse_conflicts(sweep, overrides)
    if (runs := repeats * math.prod(map(len, sweep.values()))) > MAX_RUNS:
        raise BadInput(f"This campaign has {runs:,} runs, and the limit is {MAX_RUNS:,}.")

    def scenario_at(point: Keys) -> Scenario:
        # Paths count from the file if it gives them, and from the working folder if a flag does.
        from_file = {key: value for key, value in point.items() if key not in swept_by_flag}
        from_flags = {key: point[key] for key in swept_by_flag} | overrides
        try:
            return make_scenario(with_absolute_paths(with_overrides(keys, from_file), path.parent), from_flags)
        except BadInput as error:
            raise at_point(point, error) from None

    points = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
    scenarios = [scenario_at(point) for point in points]
    _refuse_twins(points, scenarios)
    return Campaign(sweep, repeats, scenarios, list(_runs(points, scenarios, repeats)))


def at_point(point: Keys, error: BadInput) -> BadInput:
    return BadInput(f"At {describe(point)}: {error}") if point else error


def describe(point: Keys) -> str:
    return ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}" for key, value in point.items())


def dotted(table: Mapping[str, Any], prefix: str = "") -> Keys:
    """The values of nested tables, by their dotted keys."""
    flat: Keys = {}
    for key, value in table.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _read_sweep(table: Keys) -> Sweep:
    sweep = {}
    for name, values in dotted(table).items():
        key = name.partition(".")[2]
        if not key:
            raise BadInput("`sweep` must be a table from keys to lists, as in [sweep] nodes = [100, 200].")
        if key in ("seed", "repeats"):
            raise BadInput(f"`{key}` cannot be swept. Put it at the top of the file: each repeat gets its own seed.")
        if not isinstance(values, list) or not values:
            raise BadInput(f"The sweep of `{key}` must be a list of one or more values, not {values!r}.")
        if key == "methods":
            values = [[value] if isinstance(value, str) else value for value in values]
        sweep[key] = values
    return sweep


def _refuse_misspellings(keys: list[str]) -> None:
    for key in keys:
        for meant in get_close_matches(key, ["repeats", "sweep"], n=1, cutoff=0.8):
            if key != meant:
                raise BadInput(f"Unknown campaign key `{key}`. Did you mean `{meant}`?")


def _refuse_conflicts(sweep: Sweep, overrides: Keys) -> None:
    """A run must have the values that its row in the summary claims."""
    for swept, values in sweep.items():
        varied = {key for value in values for key in dotted({swept: value})}
        for key, flag in product(varied, overrides):
            if f"{key}.".startswith(f"{flag}.") or flag.startswith(f"{key}."):
                raise BadInput(f"`{swept}` is swept, so a flag cannot fix it. Use --set 'sweep.{swept}=[...]'.")
        for part in sweep:
            if part.startswith(f"{swept}."):
                raise BadInput(f"The sweep has both `{swept}` and `{part}`, which is part of it. Keep one.")


def _refuse_twins(points: list[Keys], scenarios: list[Scenario]) -> None:
    seen = set()
    for point, text in zip(points, map(to_toml, scenarios), strict=True):
        if text in seen:
            raise BadInput(f"The sweep has the point {describe(point)} twice. For more runs, raise `repeats`.")
        seen.add(text)


def _runs(points: list[Keys], scenarios: list[Scenario], repeats: int) -> Iterator[PlannedRun]:
    seeds = iter(Random(f"{scenarios[0].seed} campaign").sample(range(10**9), repeats * len(points)))
    for repeat in range(1, repeats + 1):
        for number, (point, scenario) in enumerate(zip(points, scenarios, strict=True), start=1):
            slug = "-".join(re.findall(r"[\w.@]+", describe(point), re.ASCII))[:LONGEST_SLUG]
            name = f"{number:0{len(str(len(points)))}}-{slug}".rstrip("-.")
            folder = f"runs/{name}/repeat-{repeat:0{len(str(repeats))}}"
            yield PlannedRun(folder, point, repeat, replace(scenario, seed=next(seeds)))
