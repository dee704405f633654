"""Spreads independent jobs over worker processes, and leaves no worker behind.

Workers are fresh interpreters that never import the user's script, so it needs no `__main__` guard. Each has a session
of its own: the terminal's signals reach the parent alone, which interrupts the workers and gives them time to end
their records. A worker that dies takes only its own job with it.
"""

import os
import signal
import subprocess
import sys
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from time import monotonic
from typing import Any, NoReturn, TypeVar

from emulator import interrupts
from emulator.errors import RunFailed
from node.orphans import die_with
from skipyard.names import HOME
from skipyard.streams import guard_streams

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

CHECK_PERIOD_S = 0.1
"""How soon a signal that the caller has deferred is heeded."""
STOP_TIMEOUT_S = 10.0
"""How long interrupted workers have before they are killed."""

_BOOTSTRAP = (
    "import sys; sys.path.insert(0, sys.argv[1]);"
    "from skipyard.workers.pool import serve; serve(*map(int, sys.argv[2:]))"
)


def _give_up(_: object, why: str) -> NoReturn:
    raise RunFailed(why)


def run_jobs(
    work: Callable[[Job], Outcome],
    jobs: Sequence[Job],
    workers: int,
    cores: Sequence[Sequence[int]] = (),
    if_lost: Callable[[Job, str], Outcome] = _give_up,
) -> Generator[tuple[Job, Outcome], None, None]:
    """Start the jobs in order, and yield each with its outcome as it ends. `work` must be importable.

    `cores` ties each worker, and what it starts, to its own. `if_lost` gives the outcome of a job whose worker died.
    An error in a job is raised here. Use `contextlib.closing` if the loop over this may end early.
    """
    if min(workers, len(jobs)) <= 1:
        yield from ((job, work(job)) for job in jobs)
        return
    waiting, busy = deque(jobs), dict[Connection, tuple[Worker, Job]]()
    pool = [Worker(cores[place] if cores else ()) for place in range(min(workers, len(jobs)))]

    def hand_out(worker: Worker) -> None:
        if waiting:
            job = waiting.popleft()
            busy[worker.begin(work, job)] = worker, job

    try:
        for worker in pool:
            hand_out(worker)
        while busy:
            interrupts.check()
            for connection in [ready for ready in wait(list(busy), CHECK_PERIOD_S) if isinstance(ready, Connection)]:
                worker, job = busy.pop(connection)
                try:
                    outcome, error = connection.recv()
                except (EOFError, ConnectionError):
                    outcome, error = if_lost(job, worker.cause_of_death()), None
                if error is not None:
                    raise error
                hand_out(worker)
                yield job, outcome
    finally:
        stop_workers(pool)


class Worker:
    """The parent's handle on one worker. Its process starts with its first job, and again after it has died."""

    def __init__(self, cores: Sequence[int] = ()) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._cores = cores

    def begin(self, work: Callable[[Job], object], job: Job) -> Connection:
        """Returns where the outcome will arrive, paired with the error that the job raised, or with None."""
        with suppress(ConnectionError):  # It has died, which the wait for its outcome will show.
            if self.process is None:
                self._start()
            self._connection.send((work, job))
        return self._connection

    def cause_of_death(self) -> str:
        assert self.process is not None
        status, self.process = self.process.wait(), None
        self._connection.close()
        if status == -signal.SIGKILL:
            return "A worker process was killed, as happens when the machine runs out of memory."
        return f"A worker process ended with {f'status {status}' if status >= 0 else f'signal {-status}'}."

    def _start(self) -> None:
        self._connection, theirs = Pipe()
        arguments = map(str, [HOME, os.getpid(), theirs.fileno(), *self._cores])
        with theirs:
            try:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _BOOTSTRAP, *arguments],
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
            except OSError as error:
                raise RunFailed(f"Cannot start a worker process: {error.strerror}.") from None
        self._connection.send(sys.path)


def stop_workers(pool: Iterable[Worker]) -> None:
    processes = [worker.process for worker in pool if worker.process is not None]
    deadline = monotonic() + STOP_TIMEOUT_S
    try:
        for process in processes:
            process.terminate()
        with suppress(subprocess.TimeoutExpired):
            for process in processes:
                process.wait(max(0, deadline - monotonic()))
    finally:  # Also on a second Ctrl-C.
        for process in processes:
            process.kill()
        for process in processes:
            process.wait()


def serve(parent: int, descriptor: int, *cores: int) -> None:
    """A worker's life: it takes a job from its parent and sends back the outcome, until SIGTERM interrupts it."""
    die_with(parent)
    if cores:
        os.sched_setaffinity(0, cores)
    connection = Connection(descriptor)
    os.set_inheritable(descriptor, False)  # A child that held it open would hide this process's death.
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # The parent may ignore it.
        guard_streams()
        interrupts.install()
        sys.path[1:] = connection.recv()
        while True:
            connection.send(_attempt(*connection.recv()))
    except (KeyboardInterrupt, EOFError, ConnectionError):
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(0)  # Taking a large network apart, object by object, would only keep the parent waiting.


def _attempt(work: Callable[[Any], object], job: object) -> tuple[object, Exception | None]:
    try:
        return work(job), None
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        return None, error
