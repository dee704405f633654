"""The command line, and the one place where errors become messages and exit statuses."""

import signal
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from emulator.errors import BadInput, RunFailed
from skipyard.terminal import BAD_INPUT, FAILED, INTERRUPTED, complain

COMMANDS = "run", "report", "campaign", "reproduce", "labels", "shell", "bench", "fuzz"

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for name in COMMANDS:
    app.command(name)(import_module(f"skipyard.commands.{name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(metadata.version("skipyard"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A peer-to-peer emulator: one process per node, checked answers, figures fit to print."""


def main() -> None:
    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="skipyard")
    except BadInput as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except RunFailed as error:
        complain(str(error))
        sys.exit(FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
