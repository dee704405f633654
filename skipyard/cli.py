"""The command line, and the one place where errors become messages and exit statuses."""

import sys
from collections.abc import Callable
from functools import wraps
from importlib import metadata
from typing import Annotated, Any

import typer

from emulator import interrupts
from emulator.errors import BadInput, RunFailed
from skipyard.commands import bench, campaign, compare, fuzz, inputs, replay, report, reproduce, run, shell
from skipyard.streams import OutputLost, Stream, guard_streams
from skipyard.terminal import BAD_INPUT, FAILED, INTERRUPTED, READER_LEFT, complain

COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.command,
    "report": report.command,
    "campaign": campaign.command,
    "compare": compare.command,
    "reproduce": reproduce.command,
    "labels": inputs.labels,
    "uptimes": inputs.uptimes,
    "latencies": inputs.latencies,
    "replay": replay.command,
    "shell": shell.command,
    "bench": bench.command,
    "fuzz": fuzz.command,
}
WRITE_A_FOLDER = "run", "report", "campaign", "compare", "reproduce"
"""These go on when their output is lost."""

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _add(name: str, command: Callable[..., None]) -> None:
    @app.command(name)
    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None
        except SystemExit as error:  # The status is ours to set. The shell ends this way on SIGTERM.
            if error.code == INTERRUPTED:
                raise
            raise RunFailed(f"A method's code called sys.exit({error.code!r}).") from None


for name, command in COMMANDS.items():
    _add(name, command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(metadata.version("skipyard"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A peer-to-peer emulator: one process per node, checked answers, figures fit to print."""
    if isinstance(context.obj, Stream):
        context.obj.is_result = context.invoked_subcommand not in WRITE_A_FOLDER


def main() -> None:
    interrupts.install()
    output = guard_streams()
    try:
        try:
            app(prog_name="skipyard", obj=output)
        finally:
            sys.stdout.flush()
    except (BadInput, RunFailed) as error:
        complain(str(error))
        sys.exit(BAD_INPUT if isinstance(error, BadInput) else FAILED)
    except OutputLost as error:
        if not error.reader_left:
            complain(str(error))
        sys.exit(READER_LEFT if error.reader_left else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
