"""A campaign's folder: who may use it, and which of its runs are finished.

- One command at a time holds the folder. The kernel frees the lock however that command ends.
- A run's own `run.json` says whether it is finished. What is left of an unfinished one is moved aside, not deleted.
"""

import fcntl
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from emulator.errors import BadInput
from emulator.output.runfolder import write_whole
from skipyard.campaign.file import PlannedRun
from skipyard.campaign.record import RECORD

LOCK = "campaign.lock"


def has_begun(folder: Path) -> bool:
    return (folder / RECORD).exists()


@contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Take a new or empty folder, or a campaign's. One that was killed before it had a record has a lock."""
    with ExitStack() as held:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            names = {path.name for path in folder.iterdir()}
            if names and RECORD not in names and (LOCK not in names or "runs" in names):
                raise BadInput(
                    f"{folder} is neither empty nor a campaign's folder, and results are never overwritten. "
                    "Choose another --out."
                )
            try:
                fcntl.flock(held.enter_context((folder / LOCK).open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BadInput(
                    f"Another command is running the campaign in {folder}. Let it end, or stop it."
                ) from None
        yield


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BadInput(f"Cannot write to {folder}: {error.strerror}.") from None


def is_finished(folder: Path, run: PlannedRun) -> bool:
    """An invalid run is finished too: trying it until it passes would hide a fault."""
    return _info(folder, run).get("status") == "complete"


def note_failure(folder: Path, run: PlannedRun, why: str) -> None:
    """For a run whose process died before it could say so itself."""
    if (info := _info(folder, run)).get("status") == "running":
        with suppress(OSError):
            text = json.dumps(info | {"status": "failed", "error": why}, indent=2)
            write_whole(folder / run.folder / "run.json", f"{text}\n".encode())


def set_aside(folder: Path, run: PlannedRun) -> None:
    """It stays as deep in the folder as it was, so that its scenario still finds the inputs."""
    if (folder / run.folder).exists():
        places = (folder / "unfinished" / f"{run.folder.removeprefix('runs/')}-attempt-{n}" for n in count(1))
        place = next(place for place in places if not place.exists())
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            (folder / run.folder).rename(place)
        except OSError as error:
            raise BadInput(f"Cannot move {folder / run.folder} to {place}: {error.strerror}.") from None


def _info(folder: Path, run: PlannedRun) -> dict[str, Any]:
    try:
        info = json.loads((folder / run.folder / "run.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return info if isinstance(info, dict) else {}
