"""A campaign file is a scenario with `repeats` and `[sweep]`. This turns it into the list of its runs.

A run's seed follows from its repeat, and its folder from its point and repeat. Neither depends on its place in the
list, which is what lets a campaign grow.
"""

import dataclasses
import json
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from hashlib import sha256
from itertools import cycle, product
from pathlib import Path
from random import Random
from typing import Any, Self

from msgspec.structs import replace

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import (
    Keys,
    find_file,
    find_kept_modules,
    keys_with_files,
    make_scenario,
    to_toml,
    with_absolute_paths,
    with_files,
    with_overrides,
)
from emulator.errors import BadInput
from emulator.inputs.formats.toml import read_toml

BUNDLED = Path(__file__).with_name("bundled")
KEPT_FILE = "campaign.toml"
"""The copy of the campaign file in a campaign's folder."""
MAX_RUNS = 10_000
LONGEST_SLUG = 60

Sweep = dict[str, list[Any]]


@dataclass(frozen=True)
class PlannedRun:
    """One repeat of one point."""

    folder: str
    """From the campaign's folder."""
    point: Keys
    repeat: int
    scenario: Scenario


@dataclass(frozen=True)
class Campaign:
    """A campaign file with its overrides, and the runs that follow from it."""

    keys: Keys
    """What all points share, as far as the user gave it."""
    sweep: Sweep
    repeats: int
    points: list[Keys]
    """With absolute paths, where `sweep` and a run's `point` have them as they were written."""
    scenarios: list[Scenario]
    """One for each point, with the seed from which the runs' own are drawn."""
    runs: list[PlannedRun]
    """Every point once before any twice, so that half a campaign already shows the whole picture."""
    chosen: frozenset[str]
    """The dotted keys that the user set. What a bundled campaign sets is ours, like a default."""

    def with_files(self, moved: Callable[[str], str]) -> Self:
        """The same campaign, with each input at `moved(input)`."""
        move = partial(keys_with_files, moved=moved)
        scenarios = [with_files(scenario, moved) for scenario in self.scenarios]
        runs = [
            dataclasses.replace(run, scenario=replace(scenario, seed=run.scenario.seed))
            for run, scenario in zip(self.runs, cycle(scenarios))
        ]
        points = [_with_files(self.keys, point, move) for point in self.points]
        return dataclasses.replace(self, keys=move(self.keys), points=points, scenarios=scenarios, runs=runs)

    def as_keys(self) -> Keys:
        """What a file of this campaign would hold."""
        sweep = {key: list({repr(point[key]): point[key] for point in self.points}.values()) for key in self.sweep}
        return {"repeats": self.repeats} | self.keys | {"sweep": sweep}


def load_campaign(source: str | Path | None, overrides: Mapping[str, Any] | None = None) -> Campaign:
    """`source` is a file, a bundled name or a campaign's folder. `overrides` may also set `repeats` and `sweep.KEY`."""
    path = None if source is None else _find(source)
    home = path.parent if path else Path.cwd()
    find_kept_modules(home)
    keys, overrides = read_toml(path) if path else {}, dict(overrides or {})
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

    def absolute(point: Keys) -> Keys:
        # Paths count from the file if it gives them, and from the working folder if a flag does.
        from_file = _with_files(shared, point, partial(with_absolute_paths, folder=home))
        from_flags = _with_files(shared, point, partial(with_absolute_paths, folder=Path.cwd()))
        return from_file | {key: from_flags[key] for key in swept_by_flag}

    shared = with_absolute_paths(with_overrides(with_absolute_paths(keys, home), overrides), Path.cwd())
    written = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
    points, scenarios = [], []
    for point in written:
        try:
            points.append(absolute(point))
            scenarios.append(make_scenario(shared, points[-1]))
        except BadInput as error:
            raise at_point(point, error) from None
    _refuse_twins(written, scenarios)
    chosen = frozenset([*dotted({} if home == BUNDLED else keys), *dotted(overrides), *sweep])
    return Campaign(shared, sweep, repeats, points, scenarios, list(_runs(written, scenarios, repeats)), chosen)


def kept_file(folder: str | Path) -> Path | None:
    """The campaign file in this folder, if it is a campaign's."""
    file = Path(folder).expanduser() / KEPT_FILE
    return file if os.path.isfile(file) else None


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


def _find(source: str | Path) -> Path:
    """A bundled name wins over a folder of that name, as `scaling --out scaling` must mean the same every time."""
    path = find_file(source, BUNDLED, "campaign")
    if path.is_dir() and not kept_file(path):
        raise BadInput(
            f"{source} is a folder with no {KEPT_FILE}. If it holds a campaign of Skipyard 0.3, give that "
            f"campaign's file with --out {source}. From then on, the folder is enough."
        )
    return kept_file(path) or path


def _with_files(shared: Keys, point: Keys, move: Callable[[Keys], Keys]) -> Keys:
    """The point with its files moved. Which values are files shows only in their place in a scenario."""
    keys, moved = move(with_overrides(shared, point)), {}
    for key, given in point.items():
        value: Any = keys
        for part in key.split("."):
            value = value[int(part) if isinstance(value, list) else part]
        moved[key] = {inner: value[inner] for inner in given} if isinstance(given, dict) else value
    return moved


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
        if None in values:
            raise BadInput(f"The sweep of `{key}` has None, which a campaign file cannot hold. Give a value.")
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
        for key, flag in product(varied, dotted(overrides)):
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
    """Repeat n has the same seed at every point, so that neighbouring points are compared on like networks."""
    # A longer sample begins with the shorter one. Skipyard 0.3 drew from "campaign", and its seeds must not recur.
    seeds = Random(f"{scenarios[0].seed} repeats").sample(range(10**9), repeats)
    names = [_folder_name(point) for point in points]
    for repeat, seed in enumerate(seeds, start=1):
        for name, point, scenario in zip(names, points, scenarios, strict=True):
            yield PlannedRun(f"runs/{name}/repeat-{repeat}", point, repeat, replace(scenario, seed=seed))


def _folder_name(point: Keys) -> str:
    """The point in words, and a hash where those might be another point's too."""
    slug = "-".join(re.findall(r"[\w.@]+", describe(point), re.ASCII))
    is_plain = all(re.fullmatch(r"[a-z\d.]*[a-z\d]", str(value)) for value in point.values())
    if is_plain and len(slug) <= LONGEST_SLUG:
        return slug or "point"
    return f"{slug[:LONGEST_SLUG]}-{sha256(ascii(point).encode()).hexdigest()[:8]}"
