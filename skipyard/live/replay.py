"""Runs a recorded `sim` run again as far as one query, and traces that query."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import load_scenario
from emulator.errors import BadInput, RunFailed
from emulator.interrupts import Abort
from emulator.output.records import MessageRow, Table
from emulator.output.runfolder import Recorder
from emulator.progress import Progress, no_progress
from emulator.run.plan import Plan
from orchestrator import conduct

Row = dict[str, Any]
MUST_REPEAT = "word", "source", "issued_s", "ended_s", "outcome", "deliveries", "all_messages", "all_bytes"


class _Found(Abort):
    """Ends the run, as nothing more is needed of it."""


class _Listener(Recorder):
    """Keeps the row and the messages of one query."""

    def __init__(self, scenario: Scenario, number: int) -> None:
        super().__init__(scenario)
        self.row: Row | None = None
        self.messages: list[MessageRow] = []
        self._number = number

    def write(self, table: Table, row: object) -> None:
        if isinstance(row, MessageRow):
            self.messages.append(row)
        elif table == "queries" and self.row is None:
            written = msgspec.json.decode(msgspec.json.encode(row))
            if written["number"] == self._number:
                self.row = written
                raise _Found


def replay(
    folder: Path, number: int, method: str | None, progress: Progress = no_progress
) -> tuple[Row, list[MessageRow]]:
    """The query's row, and its messages. Refuses to pass off another query for the recorded one."""
    if not (folder / "scenario.toml").is_file():
        raise BadInput(f"{folder} is not the folder of a run: it has no scenario.toml.")
    scenario = load_scenario(folder / "scenario.toml")
    if scenario.engine != "sim":
        raise BadInput(
            "Only a run on `sim` repeats exactly. On processes, name the queries beforehand, "
            f"as with --set 'queries.trace=[{number}]', and read messages.jsonl."
        )
    plan = Plan(replace(scenario, queries=replace(scenario.queries, trace=[number]), graphs=False, cluster=None))
    names = [one.name for one in plan.methods]
    if method is not None and method not in names:
        raise BadInput(f"This run has no method {method!r}. It has {', '.join(names)}.")
    plan.methods = [plan.methods[names.index(method or names[0])]]
    recorded, listener = _recorded(folder, plan.methods[0].name, number), _Listener(plan.scenario, number)
    with suppress(_Found):
        conduct(plan, listener, progress)
    if listener.row is None or any(listener.row[field] != recorded[field] for field in MUST_REPEAT):
        raise RunFailed("The replay differs from the record. Skipyard or the method has changed since that run.")
    return listener.row, listener.messages


def _recorded(folder: Path, method: str, number: int) -> Row:
    highest = 0
    with suppress(FileNotFoundError, msgspec.DecodeError), (folder / "queries.jsonl").open("rb") as lines:
        for row in map(msgspec.json.Decoder(Row).decode, lines):
            if "number" not in row:
                raise BadInput(f"{folder} is from a release that did not number queries. Run its scenario again.")
            if row.get("method") == method:
                if row["number"] == number:
                    return row
                highest = max(highest, row["number"])
    raise BadInput(f"{folder} has no query {number} of {method}. The highest number that it has is {highest}.")
