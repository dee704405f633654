"""Holds a campaign against the one that has begun in a folder. It may have grown, and must not have changed.

It has grown if every point that the folder has is still one of its points, with no fewer repeats. A point is known by
its whole scenario, and an input by its name and content, so values may be put anywhere, a fixed key may become a swept
one, and files may move. The runs that the folder has keep their folders and seeds.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import Keys, input_files, keys_with_files, with_overrides
from emulator.errors import BadInput
from skipyard.campaign.file import Campaign, PlannedRun, dotted
from skipyard.campaign.inputs import Digests, input_digests, stand_ins
from skipyard.campaign.record import Record

_DEFAULTS_CHANGED_SINCE = {
    "0.3.0": (
        *("churn.trace_start_s", "upkeep.probe_period_s", "upkeep.refresh_period_s", "upkeep.settle_timeout_s"),
        "queries.count",  # in the bundled campaigns
    )
}
"""Where the user leaves these to us, a campaign that such a version began keeps what they were."""


class _Changed(Exception):
    """The campaign is not the folder's. The message says how they differ."""


def grown(campaign: Campaign, folder: Path, record: Record) -> tuple[Campaign, list[str]]:
    """The campaign as it goes on in this folder, and what the user should know of that."""
    gone = stand_ins((file for scenario in campaign.scenarios for file in input_files(scenario)), folder, record.inputs)
    campaign = campaign.with_files(lambda file: gone.get(file, file))
    notes = [f"{file} has gone, so the campaign reads {copy}." for file, copy in gone.items()]
    try:
        return _grown(campaign, record, notes), notes
    except _Changed as change:
        raise BadInput(
            f"The campaign has changed since it began in {folder}: {change}. It can grow, by repeats and by swept "
            "values, but other runs would not be comparable. Undo the change to go on, or choose another --out."
        ) from None


def _grown(campaign: Campaign, record: Record, notes: list[str]) -> Campaign:
    if campaign.repeats < record.repeats:
        raise _Changed(f"`repeats` was {record.repeats} and is {campaign.repeats}")
    inputs = input_digests(campaign.scenarios)
    ours = [key for key in _DEFAULTS_CHANGED_SINCE.get(record.version, ()) if key not in campaign.chosen]
    old = [_identity(scenario, record.inputs) for scenario in record.scenarios]
    new = [_identity(scenario, inputs) for scenario in campaign.scenarios]
    earlier = _match([_without(keys, ours) for keys in old], [_without(keys, ours) for keys in new])
    if lost := sorted(set(range(len(old))) - set(earlier.values())):
        raise _Changed(_what_changed(campaign, record, inputs, old[lost[0]], new, ours))
    _check_code(record, inputs)

    # Where all the folder's points agree on an old default, new points take it too.
    inherited = {
        key: value
        for key in ours
        if (value := old[0].get(key)) is not None
        and all(keys.get(key) == value for keys in old)
        and any(new[place].get(key) != value for place in earlier)
    }
    notes += [f"As when the campaign began, `{key}` is {value}." for key, value in inherited.items()]
    kept = {place: {key: old[was][key] for key in ours if key in old[was]} for place, was in earlier.items()}
    scenarios = [_with(scenario, kept.get(place, inherited)) for place, scenario in enumerate(campaign.scenarios)]
    runs = list(_runs(campaign, scenarios, record, earlier))
    return replace(campaign, keys=with_overrides(campaign.keys, inherited), scenarios=scenarios, runs=runs)


def _identity(scenario: Scenario, digests: Digests) -> Keys:
    keys = keys_with_files(msgspec.to_builtins(scenario), lambda file: f"{digests.get(file)}/{Path(file).name}")
    flat = dotted(keys | {"cluster": keys["cluster"] and True})  # A cluster has a new address whenever it starts.
    return {key: value for key, value in flat.items() if value is not None}


def _without(keys: Keys, ignored: list[str]) -> Keys:
    return {key: value for key, value in keys.items() if key not in ignored}


def _with(scenario: Scenario, values: Keys) -> Scenario:
    keys = msgspec.to_builtins(scenario)
    present = {key: value for key, value in values.items() if keys[key.partition(".")[0]] is not None}
    return msgspec.convert(with_overrides(keys, present), Scenario) if present else scenario


def _match(old: list[Keys], new: list[Keys]) -> dict[int, int]:
    """For each new point that the folder has already: its place in the record."""
    places: dict[str, list[int]] = {}
    for place, keys in enumerate(old):
        places.setdefault(json.dumps(keys, sort_keys=True), []).append(place)
    found = ((place, places.get(json.dumps(keys, sort_keys=True))) for place, keys in enumerate(new))
    return {place: waiting.pop(0) for place, waiting in found if waiting}


def _runs(
    campaign: Campaign, scenarios: list[Scenario], record: Record, earlier: dict[int, int]
) -> Iterator[PlannedRun]:
    taken = {str(Path(run.folder).parent) for run in record.runs}
    for number, run in enumerate(campaign.runs):
        place, seed, home = number % len(scenarios), run.scenario.seed, str(Path(run.folder).parent)
        if place in earlier:
            home = str(Path(record.runs[earlier[place]].folder).parent)
        while place not in earlier and home in taken:
            home += "+"
        folder = f"{home}/{Path(run.folder).name}"
        if place in earlier and run.repeat <= record.repeats:
            recorded = record.runs[(run.repeat - 1) * len(record.scenarios) + earlier[place]]
            folder, seed = recorded.folder, recorded.seed
        yield replace(run, folder=folder, scenario=msgspec.structs.replace(scenarios[place], seed=seed))


def _check_code(record: Record, inputs: Digests) -> None:
    """The modules that methods import are in no scenario."""
    present = {(Path(file).name, digest) for file, digest in inputs.items()}
    for file, digest in record.inputs.items():
        if (name := Path(file).name, digest) not in present:
            raise _Changed(f"{name} {'is not the same' if name in dict(present) else 'is no longer used'}")


def _what_changed(
    campaign: Campaign, record: Record, inputs: Digests, lost: Keys, new: list[Keys], ignored: list[str]
) -> str:
    """Why the folder's point `lost` is none of the campaign's, by the one that comes nearest."""

    def differing(keys: Keys) -> list[str]:
        return [key for key in dict.fromkeys([*lost, *keys]) if key not in ignored and lost.get(key) != keys.get(key)]

    for file, digest in inputs.items():
        recorded = [was for path, was in record.inputs.items() if Path(path).name == Path(file).name]
        if digest is None or (recorded and digest not in recorded and any(f"{was}/" in str(lost) for was in recorded)):
            return f"{file} {'is not the same' if digest else 'cannot be read'}"
    nearest = min(new, key=lambda keys: len(differing(keys)))
    if not differing(nearest):
        return "two of its points have become one"
    key = differing(nearest)[0]
    for swept in dict.fromkeys([*record.sweep, *campaign.sweep]):
        if f"{key}.".startswith(f"{swept}.") or swept.startswith(f"{key}."):
            was, now = (_shown(sweep.get(swept)) for sweep in (record.sweep, campaign.sweep))
            if swept in record.sweep and was != now:
                return f"`sweep.{swept}` was {was} and is {now}"
    return f"`{key}` was {_shown(lost.get(key))} and is {_shown(nearest.get(key))}"


def _shown(value: Any) -> str:
    return "unset" if value is None else re.sub(r"\b[0-9a-f]{64}/", "", json.dumps(value, ensure_ascii=False))
