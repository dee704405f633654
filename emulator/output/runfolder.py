"""Where a run's records go. The folder is written as the run goes, so a killed run keeps what it had measured."""

import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import BinaryIO

import msgspec
import zmq

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import to_toml
from emulator.engines.machine import describe_machine
from emulator.errors import BadInput, RunFailed
from emulator.output.records import RunInfo, Table

_encode = msgspec.json.Encoder().encode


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
        pass

    def save(self) -> None:
        """Make `info` and the rows so far survive a kill."""

    def close(self) -> None:
        self.save()


class RunFolder(Recorder):
    def __init__(self, path: Path, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.path = path
        self.info.versions = versions()
        self.info.machine = describe_machine()
        claim_folder(path, "scenario.toml", to_toml(scenario))
        self._files: dict[Table, BinaryIO] = {}
        for table in "queries", "nodes", "events":
            (path / f"{table}.jsonl").touch()
        self.save()

    def write(self, table: Table, row: object) -> None:
        try:
            if table not in self._files:
                self._files[table] = (self.path / f"{table}.jsonl").open("ab")
            self._files[table].write(_encode(row) + b"\n")
        except OSError as error:
            raise self._unwritable(error) from None

    def save(self) -> None:
        try:
            for file in self._files.values():
                file.flush()
            draft = self.path / "run.json.part"
            draft.write_bytes(msgspec.json.format(_encode(self.info)) + b"\n")
            draft.replace(self.path / "run.json")
        except OSError as error:
            raise self._unwritable(error) from None

    def close(self) -> None:
        self.save()
        for file in self._files.values():
            file.close()

    def _unwritable(self, error: OSError) -> RunFailed:
        return RunFailed(f"Cannot write to {self.path}: {error.strerror}.")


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


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "libzmq": zmq.zmq_version()}
    for package in "skipyard", "pyzmq", "multiprocess", "msgspec", "wordfreq":
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "unknown"
    return found
