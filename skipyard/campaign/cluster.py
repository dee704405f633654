"""A campaign's `sim` runs as tasks on a Dask cluster. The input files go out, and each run's folder comes back."""

import os
import zlib
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import msgspec
from msgspec.structs import replace

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import KEPT_INPUTS, with_files
from emulator.engines.cluster.remote_jobs import Files, Outcome, RemoteJob, run_remote_jobs
from emulator.errors import RunFailed
from emulator.output.kept_inputs import keep_inputs
from skipyard.campaign.file import PlannedRun
from skipyard.campaign.inputs import input_digests
from skipyard.campaign.job import Ending, Job, carry_out, check_inputs


class _Request(msgspec.Struct):
    """What a campaign sends to a worker for each run. Paths count from the campaign's folder."""

    scenario: Scenario
    run_folder: str


def simulate_on_cluster(jobs: Sequence[Job]) -> Generator[tuple[Job, Ending], None, None]:
    """Run those of these that have a [cluster], and yield each as it ends."""
    for settings in filter(None, dict.fromkeys(job.run.scenario.cluster for job in jobs)):
        here = [job for job in jobs if job.run.scenario.cluster == settings]
        remote_jobs = list(map(_remote_job, here))
        files = {path: _read(here[0].folder / path) for path in {path for job in remote_jobs for path in job.inputs}}
        methods = {method for job in here for method in job.run.scenario.methods}
        with closing(run_remote_jobs(settings, remote_jobs, files, methods)) as outcomes:
            for number, outcome in outcomes:
                yield here[number], _take_in(here[number], outcome)


def simulate(request: bytes, home: Path, out: Path) -> bytes:
    """Runs on a worker, where `home` stands in for the campaign's folder."""
    asked, home = msgspec.json.decode(request, type=_Request), home.resolve()
    scenario = with_files(asked.scenario, lambda file: str(home / file))
    ending = carry_out(Job(home, PlannedRun(asked.run_folder, {}, 1, scenario), input_digests([scenario])))
    if (home / asked.run_folder).exists():
        (home / asked.run_folder).rename(out)
        # The records must not name the worker's folder. The campaign writes a missing report anew.
        (out / "report.html").unlink(missing_ok=True)
        (out / "run.json").write_bytes((out / "run.json").read_bytes().replace(bytes(home) + b"/", b""))
    return msgspec.json.encode(ending).replace(bytes(home) + b"/", b"")


def _remote_job(job: Job) -> RemoteJob:
    check_inputs(job)
    kept = keep_inputs(replace(job.run.scenario, cluster=None), job.folder / KEPT_INPUTS)
    scenario = with_files(kept.scenario, lambda file: os.path.relpath(file, job.folder.resolve()))
    request = msgspec.json.encode(_Request(scenario, job.run.folder))
    return RemoteJob(simulate, request, [copy.file for copy in kept.files])


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise RunFailed(f"Cannot read {path}: {error.strerror}.") from None


def _take_in(job: Job, outcome: Outcome) -> Ending:
    _write(job.folder / job.run.folder, outcome.files)
    return (
        Ending("failed", outcome.error) if outcome.answer is None else msgspec.json.decode(outcome.answer, type=Ending)
    )


def _write(folder: Path, files: Files) -> None:
    """`run.json` goes last, as it is what marks a run as finished."""
    try:
        for name in sorted(files, key=lambda name: name == "run.json"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(zlib.decompress(files[name]))
    except OSError as error:
        raise RunFailed(f"Cannot write to {folder}: {error.strerror}.") from None
