"""Independent jobs on workers that share no file system with us: files go out, and a folder comes back.

A job ends when nobody waits for it any more.
Dask starts a lost worker's tasks again elsewhere. Such a job fails instead: it may be what ended the worker.
"""

import pkgutil
import tempfile
import warnings
import zlib
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from distributed import Event, get_worker

from emulator.config.scenario import Cluster
from emulator.engines.cluster.scheduler import Scheduler
from emulator.engines.cluster.tasks import call_in_child
from emulator.errors import BadInput, RunFailed

Files = dict[str, bytes]
"""Compressed, by path."""

ROLL_CALL_PERIOD_S = 1.0


@dataclass(frozen=True)
class RemoteJob:
    """A piece of work for any worker, with the files that it needs."""

    work: Callable[[bytes, Path, Path], bytes]
    """Importable. Takes `request`, the folder below which the inputs have their own paths, and the one to fill."""
    request: bytes
    inputs: list[str]


@dataclass(frozen=True)
class Outcome:
    """What comes back from a job."""

    answer: bytes | None = None
    error: str = ""
    """Why there is no answer."""
    files: Files = field(default_factory=dict)


def run_remote_jobs(
    settings: Cluster, remote_jobs: Sequence[RemoteJob], contents: dict[str, bytes], sources: Iterable[str]
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each job's place in the list as it ends. Closing this ends the rest. `sources` are the protocols used."""
    with Scheduler(settings) as scheduler:
        try:
            workers = list(scheduler.checked_workers(sources))
        except RunFailed as error:
            raise BadInput(str(error)) from None
        client, name = scheduler.client, f"skipyard-{uuid4().hex}"
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Dask remarks on a large input.
            sent = {path: client.submit(bytes, zlib.compress(content)) for path, content in contents.items()}
        ended: SimpleQueue[Any] = SimpleQueue()
        places = {}
        for place, remote_job in enumerate(remote_jobs):
            key, work = f"{name}-{place}", f"{remote_job.work.__module__}:{remote_job.work.__name__}"
            inputs = {path: sent[path] for path in remote_job.inputs}
            task = client.submit(
                attend, key, work, remote_job.request, inputs, key=key, priority=-place, workers=workers
            )
            task.add_done_callback(ended.put)
            places[task] = place
        while places:
            task = _next_ended(ended, scheduler, workers)
            yield places.pop(task), _outcome(task, scheduler)


def _next_ended(ended: "SimpleQueue[Any]", scheduler: Scheduler, workers: list[str]) -> Any:
    while True:
        with suppress(Empty):
            return ended.get(timeout=ROLL_CALL_PERIOD_S)
        if not scheduler.workers().keys() & workers:
            raise RunFailed(f"The cluster at {scheduler.settings.scheduler} has lost all of the campaign's workers.")


def _outcome(task: Any, scheduler: Scheduler) -> Outcome:
    try:
        outcome: Outcome = task.result(scheduler.settings.timeout_s)
    except Exception as error:
        outcome = Outcome(error=f"Dask could not finish the run: {type(error).__name__}: {error}")
    task.release()
    scheduler.call(Event(task.key, scheduler.client).clear)  # type: ignore[no-untyped-call]
    return outcome


def attend(key: str, work: str, request: bytes, inputs: Files) -> Outcome:
    """The task."""
    worker: Any = get_worker()
    begun: Any = Event(key)  # type: ignore[no-untyped-call]
    if begun.is_set():
        return Outcome(error="The worker that had this run was lost.")
    begun.set()
    with tempfile.TemporaryDirectory(prefix="run-", dir=worker.local_directory) as name:
        folder = Path(name)
        (folder / "request").write_bytes(request)
        for path, content in inputs.items():
            copy = folder / "inputs" / path.lstrip("/")
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(zlib.decompress(content))
        answer, error, out = None, "", folder / "out"
        try:
            call_in_child(f"{__name__}:main", work, name, is_wanted=lambda: _is_wanted(worker, key))
            answer = (folder / "answer").read_bytes()
        except RunFailed as failure:
            error = str(failure)
        files = (file for file in out.rglob("*") if file.is_file())
        return Outcome(answer, error, {str(file.relative_to(out)): zlib.compress(file.read_bytes()) for file in files})


def main(work: str, name: str) -> None:
    """The task's child."""
    folder = Path(name)
    answer = pkgutil.resolve_name(work)((folder / "request").read_bytes(), folder / "inputs", folder / "out")
    (folder / "answer").write_bytes(answer)


def _is_wanted(worker: Any, key: str) -> bool:
    """Dask cannot stop a thread. It only marks the task, once its client has let go of it or has gone."""
    task = worker.state.tasks.get(key)
    return task is not None and task.state != "cancelled"
