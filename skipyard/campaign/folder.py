"""A campaign's folder: who may use it, what it was started with, and which of its runs are finished.

- One command at a time holds the folder. The kernel frees the lock however that command ends.
- `campaign.json` is written once. A campaign that differs from it, in a setting or an input file, is refused.
- A run's own `run.json` says whether it is finished. What is left of an unfinished one is moved aside, not deleted.
"""

import fcntl
import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import metadata
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

import msgspec

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.output.records import FORMAT, RunInfo
from skipyard.campaign.file import Campaign, PlannedRun, dotted
from topologies.method_names import MethodName

RECORD, DRAFT, LOCK = "campaign.json", "campaign.json.part", "campaign.lock"

Digests = dict[str, str | None]
"""The SHA-256 of each input file by its path, or None if it cannot be read."""


def has_begun(folder: Path) -> bool:
    return (folder / RECORD).exists()


@contextmanager
def hold(folder: Path, campaign: Campaign, inputs: Digests) -> Iterator[None]:
    """Take a new or empty folder, or one in which this same campaign has begun."""
    record = _record(campaign, inputs)
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            names = {path.name for path in folder.iterdir()}
            if RECORD not in names and names - {LOCK, DRAFT}:
                raise BadInput(
                    f"{folder} is neither empty nor a campaign's folder, and results are never overwritten. "
                    "Choose another --out."
                )
            fcntl.flock(held.enter_context((folder / LOCK).open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            if has_begun(folder):
                _refuse_changes(folder, record)
            else:
                (folder / DRAFT).write_text(json.dumps(record, indent=2) + "\n")
                (folder / DRAFT).replace(folder / RECORD)
        except BlockingIOError:
            raise BadInput(f"Another command is running the campaign in {folder}. Let it end, or stop it.") from None
        except OSError as error:
            raise BadInput(f"Cannot write to {folder}: {error.strerror}.") from None
        yield


def is_finished(folder: Path, run: PlannedRun) -> bool:
    """An invalid run is finished too: trying it until it passes would hide a fault."""
    try:
        return msgspec.json.decode((folder / run.folder / "run.json").read_bytes(), type=RunInfo).status == "complete"
    except (OSError, msgspec.DecodeError):
        return False


def set_aside(folder: Path, run: PlannedRun) -> None:
    if (folder / run.folder).exists():
        places = (folder / "unfinished" / f"{run.folder.removeprefix('runs/')}-attempt-{n}" for n in count(1))
        place = next(place for place in places if not place.exists())
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            (folder / run.folder).rename(place)
        except OSError as error:
            raise BadInput(f"Cannot move {folder / run.folder} to {place}: {error.strerror}.") from None


def input_digests(scenarios: Iterable[Scenario]) -> Digests:
    files = {file for scenario in scenarios for file in _input_files(scenario)}
    return {str(file): _digest(file) for file in sorted(files)}


def _input_files(scenario: Scenario) -> Iterator[Path]:
    named = scenario.labels.file, scenario.churn and scenario.churn.trace, scenario.network.matrix
    yield from (Path(name) for name in named if name)
    for method in map(MethodName.parse, scenario.methods):
        yield from map(Path, method.files)
        for spec in filter(None, map(find_spec, filter(str.isidentifier, method.packages))):
            for root in spec.submodule_search_locations or ():
                yield from Path(root).rglob("*.py")
            if spec.origin:
                yield Path(spec.origin)


def _digest(path: Path) -> str | None:
    try:
        if path.exists() and not path.is_file():
            raise BadInput(f"{path} is not a plain file. A campaign has to read it again for every run.")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _record(campaign: Campaign, inputs: Digests) -> Any:
    record = {
        "format": FORMAT,
        "version": metadata.version("skipyard"),
        "sweep": campaign.sweep,
        "repeats": campaign.repeats,
        "inputs": inputs,
        "runs": [
            {"folder": run.folder, "point": run.point, "repeat": run.repeat, "seed": run.scenario.seed}
            for run in campaign.runs
        ],
        "scenarios": campaign.scenarios,
    }
    return json.loads(msgspec.json.encode(record))


def _refuse_changes(folder: Path, now: dict[str, Any]) -> None:
    try:
        change = next(_changes(json.loads((folder / RECORD).read_bytes()), now), None)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise BadInput(f"{folder / RECORD} is damaged, so the campaign cannot go on. Choose another --out.") from None
    if change:
        raise BadInput(
            f"The campaign has changed since it began in {folder}: {change}. Its runs would not be comparable. "
            "Undo the change to go on, or choose another --out."
        )


def _changes(then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    """The most telling first."""

    def differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
        for key in dict.fromkeys([*old, *new]):
            if old.get(key) != new.get(key):
                was, has = ("unset" if side.get(key) is None else json.dumps(side[key]) for side in (old, new))
                yield f"`{key}` was {was} and is {has}"

    if then["version"] != now["version"]:
        yield f"Skipyard was at version {then['version']} and is at {now['version']}"
    yield from differences(*(dotted({key: side[key] for key in ("repeats", "sweep")}) for side in (then, now)))
    if list(then["sweep"]) != list(now["sweep"]):
        yield "the swept keys are in another order"
    for old, new in zip(then["scenarios"], now["scenarios"], strict=True):
        # A cluster has a new address each time that it is started.
        yield from differences(*(dotted(side | {"cluster": side["cluster"] and True}) for side in (old, new)))
    for file in {**then["inputs"], **now["inputs"]}:
        if then["inputs"].get(file) != now["inputs"].get(file):
            yield f"{file} {'is not the same' if now['inputs'].get(file) else 'cannot be read'}"
    if then["runs"] != now["runs"]:
        yield "its runs would get other seeds or folders"
