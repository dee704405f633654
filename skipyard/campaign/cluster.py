"""A campaign's `sim` runs as tasks on a Dask cluster. The input files go out, and each run's folder comes back."""

import zlib
from collections.abc import Generator, Sequence
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import msgspec
from msgspec.structs import replace

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import PATH_KEYS
from emulator.engines.cluster.remote_jobs import Files, Outcome, RemoteJob, run_remote_jobs
from emulator.errors import RunFailed
from skipyard.campaign.file import PlannedRun
from skipyard.campaign.folder import input_digests
from skipyard.campaign.job import Ending, Job, carry_out
from topologies.method_names import MethodName


def simulate_on_cluster(jobs: Sequence[Job]) -> Generator[tuple[Job, Ending], None, None]:
    """Run those of these that have a [cluster], and yield each as it ends."""
    for settings in filter(None, dict.fromkeys(job.run.scenario.cluster for job in jobs)):
        here = [job for job in jobs if job.run.scenario.cluster == settings]
        scenarios = [replace(job.run.scenario, cluster=None) for job in here]
        remote_jobs = [
            RemoteJob(simulate, msgspec.json.encode(scenario), _named_files(scenario)) for scenario in scenarios
        ]
        paths = {path for remote_job in remote_jobs for path in remote_job.inputs}
        files = {path: _read_unchanged(path, here[0].inputs[path]) for path in paths}
        methods = {method for scenario in scenarios for method in scenario.methods}
        with closing(run_remote_jobs(settings, remote_jobs, files, methods)) as outcomes:
            for number, outcome in outcomes:
                yield here[number], _take_in(here[number], outcome)


def simulate(request: bytes, inputs: Path, out: Path) -> bytes:
    """Runs on a worker, where each input file has its own path below `inputs`."""
    keys = msgspec.json.decode(request)
    for section, key in PATH_KEYS:
        if keys[section] and keys[section][key]:
            keys[section][key] = f"{inputs}{keys[section][key]}"
    keys["methods"] = [
        str(MethodName.parse(entry).with_files(lambda file: f"{inputs}{file}")) for entry in keys["methods"]
    ]
    scenario = msgspec.convert(keys, Scenario)
    ending = carry_out(Job(out.parent, PlannedRun(out.name, {}, 1, scenario), input_digests([scenario])))
    # The records must name the user's files, not these copies. The campaign writes a missing report anew.
    (out / "report.html").unlink(missing_ok=True)
    for file in filter(Path.exists, (out / "scenario.toml", out / "run.json")):
        file.write_bytes(file.read_bytes().replace(bytes(inputs), b""))
    return msgspec.json.encode(ending).replace(bytes(inputs), b"")


def _named_files(scenario: Scenario) -> list[str]:
    sections = ((getattr(scenario, section), key) for section, key in PATH_KEYS)
    named = [getattr(section, key) for section, key in sections if section]
    return [*filter(None, named), *(file for entry in scenario.methods for file in MethodName.parse(entry).files)]


def _read_unchanged(path: str, digest: str | None) -> bytes:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise RunFailed(f"Cannot read {path}: {error.strerror}.") from None
    if sha256(content).hexdigest() != digest:
        raise RunFailed(f"{path} changed while the campaign ran. Undo the change to go on.")
    return content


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
