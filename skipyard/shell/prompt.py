"""Feeds the shell its lines, from a person at a terminal or from a pipe, and decides what an error ends."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emulator.errors import BadInput, RunFailed
from skipyard.live.network import LiveNetwork
from skipyard.shell.commands import Shell
from skipyard.terminal import BAD_INPUT, FAILED, INTERRUPTED, complain, say

PROMPT = "skipyard> "
LINES_REMEMBERED = 1000


def converse(network: LiveNetwork) -> int:
    """Returns the exit status."""
    return _with_person(network) if sys.stdin.isatty() else _with_script(network)


def _with_person(network: LiveNetwork) -> int:
    """Neither an error nor Ctrl-C ends the shell, as long as the network lives."""
    shell, nodes = Shell(network), network.nodes
    example = nodes[0][0][:4]
    say(f"{len(nodes):,} nodes of {network.method} are running. Try `trace {example}`, `nodes` or `help`.")
    for number in signal.SIGTERM, signal.SIGHUP:  # They must not pass for Ctrl-C, which only drops a line here.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: sys.exit(INTERRUPTED))
    with _line_editing(shell):
        while not network.closed:
            try:
                shell.refresh_completions()
                if shell.onecmd(input(PROMPT)):
                    return 0
            except EOFError:
                say("")
                return 0
            except KeyboardInterrupt:
                say("")
            except (BadInput, RunFailed, UnicodeDecodeError) as error:
                complain(str(error))
    return FAILED


def _with_script(network: LiveNetwork) -> int:
    """Each line is shown before its output. One that fails does not stop the rest, but sets the exit status."""
    shell, status = Shell(network), 0
    for number, raw in enumerate(sys.stdin.buffer, start=1):
        if not (line := raw.decode("utf-8-sig", "surrogateescape").strip()):
            continue
        say(PROMPT + line)
        try:
            if shell.onecmd(line):
                break
        except (BadInput, RunFailed) as error:
            complain(f"line {number}: {error}")
            status = status or (BAD_INPUT if isinstance(error, BadInput) else FAILED)
            if network.closed:
                return FAILED
    return status


@contextmanager
def _line_editing(shell: Shell) -> Iterator[None]:
    try:
        import readline  # Importing it changes `input`, and some builds of Python lack it.
    except ImportError:
        yield
        return
    history = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "skipyard", "history")
    readline.set_completer(shell.complete)  # type: ignore[arg-type]
    readline.set_completer_delims(" ")
    readline.parse_and_bind("bind ^I rl_complete" if "libedit" in (readline.__doc__ or "") else "tab: complete")
    readline.set_history_length(LINES_REMEMBERED)
    with suppress(OSError):
        readline.read_history_file(history)
    try:
        yield
    finally:
        with suppress(OSError):
            history.parent.mkdir(parents=True, exist_ok=True)
            readline.write_history_file(history)
