"""A campaign's `sim` runs on the workers."""

import subprocess
import sys

import psutil
import pytest

from emulator.config.scenario_file import load_scenario
from emulator.output.runfolder import RunFolder
from emulator.run.plan import Plan
from orchestrator import conduct
from skipyard.campaign.file import load_campaign
from skipyard.campaign.runner import begin, run_pending
from tests.emulator.engines.cluster.loopback import end, is_gone, wait_for

CAMPAIGN = """
engine = "sim"
methods = ["mine.py:Mine"]
labels.file = "tags.txt"
queries = { count = 3, word_lengths = [3] }
sweep.nodes = [4, 6]
"""
METHODS = """
import os, time
from topologies.services.substring.ssa import SkipSuffixArray

class Mine(SkipSuffixArray):
    def join(self, contact):
        if contact is None:
            with open({marks!r}, "a") as marks:
                print(os.getpid(), os.getppid(), __file__, file=marks)
        super().join(contact)

class Stuck(Mine):
    def join(self, contact):
        super().join(contact)
        time.sleep(600)
"""


@pytest.fixture
def marks(tmp_path):
    """Writes the campaign's files. Gives, for each run that has begun, its process, the parent and the method file."""
    file = tmp_path / "marks"
    file.touch()
    (tmp_path / "campaign.toml").write_text(CAMPAIGN)
    (tmp_path / "mine.py").write_text(METHODS.format(marks=str(file)))
    (tmp_path / "tags.txt").write_text("love\nglove\nclover\nmonday\nsunday\noven\n")
    return lambda: [
        (int(pid), int(parent), path) for pid, parent, path in map(str.split, file.read_text().splitlines())
    ]


def carry_out(folder, out, **keys):
    endings = []
    with begin(load_campaign(folder / "campaign.toml", keys), folder / out) as jobs:
        run_pending(jobs, lambda job, ending: endings.append(ending))
    return endings


def test_runs_spread_over_the_workers_and_come_back_as_they_would_be_here(dask, tmp_path, marks):
    endings = carry_out(tmp_path, "spread", cluster={"scheduler": dask.address})
    assert [ending.state for ending in endings] == ["valid", "valid"]
    assert len({parent for _, parent, _ in marks()}) == 2
    assert all(path.startswith(str(dask.folder)) for *_, path in marks())
    assert not list(dask.folder.rglob("tags.txt"))
    copies = list((tmp_path / "spread" / "runs").glob("*/*"))
    assert len(copies) == 2
    for copy in copies:
        assert not [file for file in copy.rglob("*.*") if str(dask.folder) in file.read_text()]
        assert_repeats_here(copy)
    elsewhere = dask.address.removeprefix("tcp://")
    assert carry_out(tmp_path, "spread", cluster={"scheduler": elsewhere}) == []


def assert_repeats_here(copy):
    here = RunFolder(copy.with_name("here"), scenario := load_scenario(copy / "scenario.toml"))
    conduct(Plan(scenario), here)
    for name in "queries.jsonl", "nodes.jsonl":
        assert (copy / name).read_text() == (here.path / name).read_text() != ""


def test_a_lost_workers_run_fails_and_the_others_end_with_the_campaign(dask, tmp_path, marks):
    command = [sys.executable, "-u", "-m", "skipyard", "campaign", "campaign.toml", "--out", "out"]
    command += ["--methods", "mine.py:Stuck", "--set", "sweep.nodes=[4,5,6]"]
    command += ["--set", f"cluster.scheduler={dask.address}"]
    said = tmp_path / "said"
    with dask.extra_worker("doomed") as doomed, said.open("w") as out:
        campaign = psutil.Popen(command, cwd=tmp_path, stdout=out, stderr=subprocess.STDOUT)
        try:
            wait_for(lambda: len(marks()) == 3)
            runs = {parent: psutil.Process(pid) for pid, parent, _ in marks()}
            doomed.kill()
            runs[dask.processes["small"].pid].kill()  # frees a worker, on which Dask tries the lost task again
            wait_for(lambda: "was lost" in " ".join(said.read_text().split()))
            assert "status -9" in " ".join(said.read_text().split())
            campaign.kill()
            wait_for(lambda: all(map(is_gone, runs.values())))
            assert len(marks()) == 3
        finally:
            end(campaign)
