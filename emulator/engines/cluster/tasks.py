"""The Dask side of a worker. A task does its work in a child process, which never outlives the worker.

So other tasks cannot hold that work up through Python's lock, and it can be ended, which a thread cannot.

A host's task has a ticket as its only argument, for an invitation that was left in the worker's memory beforehand.
So the keys are in no task that Dask stores or logs, and a task that Dask starts again finds nothing to do.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from distributed import Status, get_worker, secede

import node
from emulator.engines.cluster.link import Invitation
from emulator.errors import RunFailed

LOOK_PERIOD_S = 0.1

# As for a fork server, our own packages go first.
_BOOTSTRAP = """
import pkgutil, sys
_, home, parent, function, *arguments = sys.argv
sys.path.insert(0, home)
from node.orphans import die_with
die_with(int(parent))
pkgutil.resolve_name(function)(*arguments)
"""

_invitations: dict[str, Invitation] = {}


def invite(ticket: str, invitation: Invitation) -> None:
    _invitations[ticket] = invitation


def host_share(ticket: str) -> None:
    invitation = _invitations.pop(ticket, None)
    if invitation is None:
        raise RunFailed("This share of the network has been started before, and is never started twice.")
    # The task only waits, so it gives its thread's place back to the worker.
    secede()  # type: ignore[no-untyped-call]
    call_in_child("emulator.engines.cluster.host:main", get_worker().address, secret=msgspec.msgpack.encode(invitation))


def call_in_child(
    function: str, *arguments: str, secret: bytes = b"", is_wanted: Callable[[], bool] = lambda: True
) -> None:
    """From a task. `function` is "module:name". The few bytes of `secret` go to its standard input."""
    worker: Any = get_worker()
    home = Path(node.__file__).parents[1]
    command = [sys.executable, "-P", "-c", _BOOTSTRAP, str(home), str(os.getpid()), function, *arguments]
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stderr=errors, start_new_session=True
        ) as child:
            try:
                assert child.stdin is not None
                with child.stdin:
                    child.stdin.write(secret)
                while child.poll() is None and is_wanted() and worker.status not in (Status.closing, Status.closed):
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(LOOK_PERIOD_S)
            finally:
                child.kill()
        if child.returncode:
            errors.seek(0)
            said = errors.read()[-4000:].decode(errors="replace")
            raise RunFailed(
                f"Its process on worker {worker.name} ended with status {child.returncode}.\n{said}".strip()
            )
