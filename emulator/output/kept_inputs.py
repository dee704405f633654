"""Keeps a run's inputs and the user's own code with its results, so that the folder repeats on any machine.

Each goes into a folder named after its checksum. Runs can therefore share one store, two files of one name do not
clash, and a kept file that was edited shows.
"""

import hashlib
import math
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from msgspec.structs import replace

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import KEPT_INPUTS, KEPT_MODULES, data_files, input_files, with_files
from emulator.errors import BadInput
from emulator.inputs.draws import SUFFIX, Draw, is_saved_draw
from emulator.output import method_files
from emulator.output.records import InputInfo
from topologies.method_names import MethodName

NAME_DIGITS = 8
LARGE_BYTES = 2 << 20

Draws = Mapping[str, Draw[Any]]
"""By the dotted key that names the input."""


@dataclass
class Kept:
    """What a store holds for one scenario."""

    scenario: Scenario
    """With the paths of the copies."""
    files: list[InputInfo] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def keep_inputs(scenario: Scenario, store: Path, draws: Draws | None = None) -> Kept:
    """Copy into `store` what is not there yet. Of a large file or a pipe, keep its draw instead, if it has one."""
    store, kept, copies = store.resolve(), Kept(scenario), {}
    data = data_files(scenario)
    try:
        for file in input_files(scenario):
            keys = [key for key, named in data.items() if named == str(file)]
            draw = (draws or {}).get(keys[0]) if len(keys) == 1 else None
            if not (copy := draw and _keep_draw(file, draw, store, kept)):
                group = [file] if keys else method_files.files_of(file.parent, [file])
                copy = _keep_group(file.parent, group, store, kept) / file.name
            copies[str(file)] = str(copy)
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


def _keep_draw(file: Path, draw: Draw[Any], store: Path, kept: Kept) -> Path | None:
    """None if the file itself is the better thing to keep."""
    size_bytes, name = file.stat().st_size if file.is_file() else math.inf, file.name
    if not is_saved_draw(file):
        if size_bytes <= LARGE_BYTES:
            return None
        draw, name = replace(draw, drawn_from=checksum(file) if file.is_file() else None), name + SUFFIX
    content = file.read_bytes() if is_saved_draw(file) else draw.saved()
    if len(content) > size_bytes:
        return None
    digest = hashlib.sha256(content).hexdigest()
    copy = store / digest[:NAME_DIGITS] / name
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_bytes(content)
    kept.files.append(InputInfo(str(copy.relative_to(store.parent)), str(file), digest, len(content), draw.drawn_from))
    return copy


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
