"""However a reproduction ends, what it has measured is kept, and its record says how it ended."""

import errno
import json
import os
import resource
import signal
import subprocess
import sys

import pandas as pd
import pytest

from emulator.errors import RunFailed
from skipyard.papers.name_id import evaluation
from skipyard.papers.name_id.trials import SEARCHES, Job, Search, measure_searches
from skipyard.papers.reproduction import reproduce
from skipyard.papers.setup import Setup

SETUP = Setup(nodes=16, graphs=3)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 1)
    monkeypatch.setitem(SEARCHES, "sim", 20)


def record_of(folder):
    return json.loads((folder / "reproduce.json").read_text())


def graphs_kept(folder):
    kept = [set(pd.read_csv(folder / "measurements" / f"{table}.csv")["graph"]) for table in ("search", "level")]
    assert kept[0] == kept[1]
    return kept[0]


@pytest.mark.parametrize(
    ("ending", "raised", "status", "cause"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, "interrupted", None),
        (SystemExit(0), RunFailed, "failed", "sys.exit(0)"),
        (MemoryError(), RunFailed, "failed", "out of memory"),
    ],
)
def test_the_networks_that_were_measured_are_kept(ending, raised, status, cause, monkeypatch, tmp_path):
    def measure(setup, job):
        if job.graph == 2:
            raise ending
        return measure_searches(setup, job)

    monkeypatch.setattr(evaluation, "measure_searches", measure)
    with pytest.raises(raised):
        reproduce("name-id", SETUP, tmp_path)
    record = record_of(tmp_path)
    assert (record["status"], record["networks"], graphs_kept(tmp_path)) == (status, 2, {0, 1})
    assert cause in record["error"] if cause else record["error"] is None
    first = next(row for row in measure_searches(SETUP, Job(16, 0)) if isinstance(row, Search))
    assert tuple(pd.read_csv(tmp_path / "measurements" / "search.csv").iloc[0]) == pytest.approx(first)


def test_a_write_that_fails_half_way_leaves_no_half_network(monkeypatch, tmp_path):
    def measure(setup, job):
        rows = measure_searches(setup, job)
        return rows + rows[-1:] * 2000 * job.graph

    monkeypatch.setattr(evaluation, "measure_searches", measure)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def progress(activity, step, done, total):
        # Only while the second network is written down, so that pytest's own files are spared.
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]) if done == 1 else limits)

    try:
        with pytest.raises(RunFailed, match="File too large"):
            reproduce("name-id", SETUP, tmp_path, progress)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    record = record_of(tmp_path)
    assert (record["status"], record["networks"], graphs_kept(tmp_path)) == ("failed", 1, {0})


def test_a_disk_that_fills_up_under_a_figure_keeps_the_claims_so_far_and_no_half_figure(monkeypatch, tmp_path):
    def save_picture(figure, path):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("analysis.style.canvas.save_picture", save_picture)
    with pytest.raises(RunFailed, match="No space left"):
        reproduce("name-id", SETUP, tmp_path)
    assert "No space left" in record_of(tmp_path)["error"]
    assert list((tmp_path / "figures").iterdir()) == []
    assert pd.read_csv(tmp_path / "claims.csv")["claim"][0].startswith("Theorem 1")


def test_a_closed_terminal_ends_the_command_with_the_truth_in_its_record(tmp_path):
    command = [sys.executable, "-m", "skipyard", "reproduce", "name-id", "--nodes", "16", "--graphs", "1000"]
    with subprocess.Popen([*command, "--out", tmp_path], stderr=subprocess.PIPE, start_new_session=True) as process:
        process.stderr.readline()  # It has begun to measure.
        process.stderr.close()
        os.killpg(process.pid, signal.SIGHUP)
    assert process.returncode == 130
    assert record_of(tmp_path)["status"] == "interrupted"
