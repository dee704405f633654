"""campaign.json and campaign.toml: what a campaign's folder says about the campaign. Paths count from the folder."""

import json
from importlib import metadata
from pathlib import Path
from typing import Any

import msgspec

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import KEPT_INPUTS, input_files, keys_to_toml
from emulator.errors import BadInput
from emulator.output.kept_inputs import keep_inputs
from emulator.output.records import FORMAT
from emulator.output.runfolder import write_whole
from skipyard.campaign.file import KEPT_FILE, Campaign
from skipyard.campaign.inputs import Digests

RECORD = "campaign.json"

_HEADING = "# This campaign's settings, with its inputs' copies. `skipyard campaign FOLDER` resumes or grows it.\n\n"


class RecordedRun(msgspec.Struct):
    """A run keeps its folder and its seed, however the campaign grows."""

    folder: str
    point: dict[str, Any]
    repeat: int
    seed: int


class Record(msgspec.Struct):
    """campaign.json."""

    format: int
    version: str
    """Of the Skipyard that began the campaign."""
    sweep: dict[str, list[Any]]
    repeats: int
    inputs: Digests
    runs: list[RecordedRun]
    """Every point's first repeat, then every point's second, and so on."""
    scenarios: list[Scenario]
    """One for each point. Keys that an earlier version did not have take their defaults."""


def read_record(folder: Path) -> Record | None:
    """None if no campaign has begun there."""
    file = folder / RECORD
    try:
        document = json.loads(file.read_bytes())
        if document["format"] > FORMAT:
            raise BadInput(f"{file} is from a later version of Skipyard. Upgrade to go on.")
        record = msgspec.convert(document, Record)
    except FileNotFoundError:
        return None
    except BadInput:
        raise
    except (ValueError, LookupError, TypeError, msgspec.ValidationError) as error:
        raise BadInput(f"{file} is damaged, or from a later version ({error}). Choose another --out.") from None
    stays_inside = all(run.folder.startswith("runs/") and ".." not in Path(run.folder).parts for run in record.runs)
    if not (stays_inside and len(record.runs) == record.repeats * len(record.scenarios) > 0):
        raise BadInput(f"{file} is damaged, so the campaign cannot go on. Choose another --out.")
    return record


def write_record(folder: Path, campaign: Campaign, inputs: Digests, earlier: Record | None) -> None:
    """Copy the inputs into the folder, and then write what names the copies."""
    copies = {}
    for scenario in {(*input_files(scenario), *scenario.methods): scenario for scenario in campaign.scenarios}.values():
        for kept in keep_inputs(scenario, folder / KEPT_INPUTS).files:
            copies[kept.original] = kept.file

    campaign = campaign.with_files(lambda file: copies.get(file, file))
    record = Record(
        FORMAT,
        earlier.version if earlier else metadata.version("skipyard"),
        campaign.sweep,
        campaign.repeats,
        {copies.get(file, file): digest for file, digest in inputs.items()},
        [RecordedRun(run.folder, run.point, run.repeat, run.scenario.seed) for run in campaign.runs],
        campaign.scenarios,
    )
    write_whole(folder / KEPT_FILE, (_HEADING + keys_to_toml(campaign.as_keys())).encode())
    write_whole(folder / RECORD, msgspec.json.format(msgspec.json.encode(record)) + b"\n")
