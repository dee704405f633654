"""Where a run's records go. The folder is written as the run goes, so a killed run keeps what it had measured."""

import os
import platform
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO

import msgspec
import zmq

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import KEPT_INPUTS, to_toml
from emulator.engines.machine import describe_machine
from emulator.errors import BadInput, RunFailed, failures_as
from emulator.output.kept_inputs import Draws, Kept, keep_inputs
from emulator.output.records import RunInfo, Table
from topologies.method_names import MethodName

FIRST_TABLES = "queries.jsonl", "nodes.jsonl", "events.jsonl"
"""These exist even while they are empty."""
BUFFER_BYTES = 1 << 16
RESERVE_BYTES = 1 << 19
"""Enough for run.json and a report without figures."""


def _plain(value: Any) -> Any:
    """A user's workload may put NumPy's values into a row."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"A record cannot hold {value!r}, which is a {type(value).__name__}.")
    return value.tolist()


_encode = msgspec.json.Encoder(enc_hook=_plain).encode


class FolderLost(RunFailed):
    """The folder was deleted or moved during the run. What is at its path now may be another run's."""


class Recorder:
    """Keeps `info` and lets the rows go, for a network that nobody wants a folder of."""

    def __init__(self, scenario: Scenario) -> None:
        self.info = RunInfo(
            started_at=datetime.now(UTC).isoformat(timespec="seconds"),
            engine=scenario.engine,
            nodes=scenario.nodes,
            seed=scenario.seed,
        )

    def write(self, table: Table, row: object) -> None:
        """Add a row to a table."""

    def append(self, name: str, data: bytes) -> None:
        """Add to any other file below the folder, such as a log."""

    def save(self) -> None:
        """Make `info` and the rows so far survive a kill."""

    def close(self) -> None:
        self.save()


class _LineRecorder(Recorder):
    """Keeps each table as a file of JSON lines."""

    def write(self, table: Table, row: object) -> None:
        self.append(f"{table}.jsonl", _encode(row) + b"\n")


class Spool(_LineRecorder):
    """Holds what would have gone into the folder's files, until it is their turn."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._files: dict[str, bytearray] = {}

    def append(self, name: str, data: bytes) -> None:
        self._files.setdefault(name, bytearray()).extend(data)

    def pour_into(self, recorder: Recorder) -> None:
        for name, data in self._files.items():
            recorder.append(name, bytes(data))
        recorder.info.methods |= self.info.methods
        recorder.info.problems += self.info.problems
        recorder.info.warnings += self.info.warnings
        recorder.save()


class RunFolder(_LineRecorder):
    """Writes a run's folder. After a write has failed it takes no more rows, so a table never has a hole in it."""

    def __init__(
        self, path: Path, scenario: Scenario, draws: Draws | None = None, shared_inputs: Path | None = None
    ) -> None:
        """The inputs are kept in the folder itself, or whole in `shared_inputs`, which other runs use too."""
        super().__init__(scenario)
        self.path = path.absolute()  # A user's code may change the working folder.
        self.info.versions = versions(name for entry in scenario.methods for name in MethodName.parse(entry).packages)
        self.info.machine = describe_machine()
        self._waiting: dict[str, bytearray] = {name: bytearray() for name in FIRST_TABLES}
        self._failure: RunFailed | None = None
        self._held = ExitStack()
        self._own_file: BinaryIO | None = None
        """Held open, so that no other file can be taken for it."""
        claim_folder(path, "scenario.toml", "")
        try:
            with failures_as(BadInput, f"Setting up {path}"):
                store = shared_inputs or self.path / KEPT_INPUTS
                self._fill(keep_inputs(scenario, store, None if shared_inputs else draws))
        except BaseException:
            self._vacate()
            raise

    def append(self, name: str, data: bytes) -> None:
        if self._failure is None:
            waiting = self._waiting.setdefault(name, bytearray())
            waiting += data
            if len(waiting) > BUFFER_BYTES:
                with self._writing():
                    self._flush(name)

    def save(self) -> None:
        self._save(durably=False)

    def close(self) -> None:
        """A write that fails here makes a complete run a failed one. Any other keeps its first cause."""
        info = self.info
        with self._held, suppress(RunFailed):
            self._save(durably=True)
        if self._failure is None:
            return
        if isinstance(self._failure, FolderLost):
            raise self._failure
        was_complete = info.status == "complete"
        if was_complete:
            info.status, info.error = "failed", str(self._failure)
            info.verdict = "invalid" if info.problems else "unknown"
        info.warnings.append("The last records could not be written, so the last phase's figures may lack some rows.")
        with suppress(OSError):
            self._write_info()
        if was_complete:
            raise self._failure

    def _save(self, durably: bool) -> None:
        if self._failure is None:
            with self._writing():
                for name in list(self._waiting):
                    self._flush(name)
                # Or a power cut could leave a run that says that it is complete and lacks its rows.
                for table in self.path.glob("*.jsonl") if durably else ():
                    with table.open("ab") as file:
                        os.fsync(file.fileno())
                self._write_info()

    def _fill(self, kept: Kept) -> None:
        self.info.inputs = kept.files
        self.info.warnings += kept.warnings
        with self._writing():
            write_whole(self.path / "scenario.toml", to_toml(kept.scenario, self.path).encode())
        self.save()
        self._own_file = self._held.enter_context((self.path / FIRST_TABLES[0]).open("rb"))
        self._held.enter_context(reserved_room(self.path))

    def _vacate(self) -> None:
        """Nothing has run, so leave the folder empty, and fit for the next try."""
        self._held.close()
        shutil.rmtree(self.path / KEPT_INPUTS, ignore_errors=True)
        for name in "run.json", *FIRST_TABLES, "scenario.toml":
            with suppress(OSError):
                (self.path / name).unlink()

    def _flush(self, name: str) -> None:
        """All that is waiting, or none of it."""
        waiting, path = self._waiting.pop(name), self.path / name
        if path.parent != self.path:
            path.parent.mkdir(exist_ok=True)
        size = path.stat().st_size if path.exists() else 0
        try:
            with path.open("ab") as file:
                file.write(waiting)
        except OSError:
            with suppress(OSError):
                os.truncate(path, size)
            raise

    def _write_info(self) -> None:
        info = self.info
        # Messages quote users' text, which may have bytes that are no characters.
        info.error = info.error and _encodable(info.error)
        for sentences in info.problems, info.warnings, info.notes:
            sentences[:] = map(_encodable, sentences)
        write_whole(self.path / "run.json", msgspec.json.format(_encode(info)) + b"\n")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if self._own_file and not _is_still_at(self._own_file, self.path / FIRST_TABLES[0]):
            self._failure = FolderLost(f"{self.path} was deleted or moved while the run was writing to it.")
            raise self._failure
        try:
            yield
        except OSError as error:
            self._failure = RunFailed(f"Cannot write to {self.path}: {error.strerror}.")
            raise self._failure from None


def _is_still_at(file: BinaryIO, path: Path) -> bool:
    with suppress(OSError):
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    return False


def _encodable(text: object) -> str:
    return str(text).encode(errors="backslashreplace").decode()


@contextmanager
def reserved_room(folder: Path) -> Iterator[None]:
    """Hold some of the disk back meanwhile, so that even if it fills up, the ending can be written afterwards."""
    with ExitStack() as held:
        with suppress(OSError):
            # It has no name, so it goes even if we are killed. Random, or a file system might compress it away.
            held.enter_context(TemporaryFile(dir=folder, buffering=0)).write(os.urandom(RESERVE_BYTES))
        yield


def write_whole(path: Path, content: bytes) -> None:
    """Whatever happens meanwhile, the file has its old content or the new."""
    draft = path.with_name(f"{path.name}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def claim_folder(path: Path, first_file: str, text: str) -> None:
    """Take a new or empty folder for results. Of two runs that try at once, the first file decides."""
    taken = BadInput(f"{path} is not an empty folder, and results are never overwritten. Choose another --out.")
    try:
        path.mkdir(parents=True, exist_ok=True)
        if any(path.iterdir()):
            raise taken
        with (path / first_file).open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise taken from None
    except OSError as error:
        raise BadInput(f"Cannot write to {path}: {error.strerror}.") from None


def versions(others: Iterable[str] = ()) -> dict[str, str]:
    """Of Python, of Skipyard and all that it requires, and of those `others` that are installed."""
    return _own_versions() | _installed(["skipyard", *others])


@cache
def _own_versions() -> dict[str, str]:
    required: list[str] = []
    with suppress(metadata.PackageNotFoundError):
        required = [re.split(r"[^\w.-]", line)[0] for line in metadata.requires("skipyard") or () if ";" not in line]
    found = {"python": platform.python_version(), "unicode": unicodedata.unidata_version, "libzmq": zmq.zmq_version()}
    return found | {"skipyard": "unknown"} | _installed(required)


def _installed(packages: Iterable[str]) -> dict[str, str]:
    found = {}
    for package in filter(None, packages):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
