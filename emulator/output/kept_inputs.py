"""Keeps a run's inputs and the user's own code with its results, so that the folder repeats on any machine.

Each goes into a folder named after its checksum. Runs can therefore share one store, two files of one name do not
clash, and a kept file that was edited shows.
"""

import hashlib
import re
import shutil
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import KEPT_INPUTS, KEPT_MODULES, data_files, input_files, with_files
from emulator.errors import BadInput
from emulator.output import method_files
from emulator.output.records import InputInfo
from topologies.method_names import MethodName

NAME_DIGITS = 8


@dataclass
class Kept:
    """What a store holds for one scenario."""

    scenario: Scenario
    """With the paths of the copies."""
    files: list[InputInfo] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def keep_inputs(scenario: Scenario, store: Path) -> Kept:
    """Copy into `store` what is not there yet."""
    store, kept, copies = store.resolve(), Kept(scenario), {}
    data = data_files(scenario).values()
    try:
        for file in input_files(scenario):
            group = [file] if str(file) in data else method_files.files_of(file.parent, [file])
            copies[str(file)] = str(_keep_group(file.parent, group, store, kept) / file.name)
        for package in dict.fromkeys(name for entry in scenario.methods for name in MethodName.parse(entry).packages):
            if (home := method_files.home_of(package)) and (group := method_files.sources(home, package)):
                _keep_group(home, method_files.files_of(home, group), store, kept, KEPT_MODULES)
    except OSError as error:
        raise BadInput(f"Cannot keep {error.filename or 'the inputs'} in {store}: {error.strerror}.") from None
    kept.scenario = with_files(scenario, copies.__getitem__)
    return kept


def checksum(path: Path) -> str:
    """The SHA-256 of a file, which is read again only if it has changed."""
    status = path.stat()
    return _checksum(path, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=1024)
def _checksum(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _keep_group(root: Path, files: list[Path], store: Path, kept: Kept, inner: str = "") -> Path:
    """Files that must stay together, as they lie below `root`. Returns where that is in the store."""
    for file in files:
        if file.exists() and not file.is_file():
            raise BadInput(f"{file} is not a plain file, so it cannot be kept with the results.")
    digests = {file: checksum(file) for file in files}
    name = _joint_checksum(root, digests)[:NAME_DIGITS]
    named = re.search(rf"/{KEPT_INPUTS}/([0-9a-f]{{{NAME_DIGITS}}})(/{KEPT_MODULES})?$", str(root))
    if named and named[1] != name:
        kept.warnings.append(f"What was kept in {root} has been changed since, so this run does not repeat that one.")
    home = root if root.is_relative_to(store) else store / name / inner
    for file, digest in digests.items():
        copy = home / file.relative_to(root)
        if not (copy.is_file() and checksum(copy) == digest):
            _copy(file, digest, copy)
        kept.files.append(InputInfo(str(copy.relative_to(store.parent)), str(file), digest, copy.stat().st_size))
    return home


def _joint_checksum(root: Path, digests: dict[Path, str]) -> str:
    if len(digests) == 1:
        return next(iter(digests.values()))
    listing = sorted(bytes(file.relative_to(root)) + b" " + digest.encode() for file, digest in digests.items())
    return hashlib.sha256(b"\n".join(listing)).hexdigest()


def _copy(file: Path, digest: str, copy: Path) -> None:
    """Whole or not at all, as other runs may be reading the same store."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=copy.parent) as drafts:
        draft = shutil.copyfile(file, Path(drafts, copy.name))
        if checksum(draft) != digest:
            raise BadInput(f"{file} changed while it was being copied. Let whatever writes it finish first.")
        draft.replace(copy)
