import csv
import json
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

from emulator.errors import BadInput, RunFailed
from skipyard.campaign.file import load_campaign
from skipyard.campaign.inputs import input_digests
from skipyard.campaign.runner import conduct_campaign, write_reports
from tests.skipyard.campaign.studies import carry_on, contents, is_alive, until


def states(folder):
    with (folder / "summary.csv").open() as file:
        return list({row["folder"]: row["state"] for row in csv.DictReader(file)}.values())


def info(folder):
    return json.loads((folder / "run.json").read_text())


def hanging_campaign(home, script=None, **popen):
    """Two workers, of which one is stuck in the second run when this returns, and the other has done the rest."""
    command = [sys.executable, "-m", "skipyard", "campaign", home / "c.toml", "--out", home / "out", "--jobs", "2"]
    (home / "hang").touch()
    process = psutil.Popen([sys.executable, "-c", script] if script else command, cwd=home, **popen)
    try:
        until(lambda: (home / "hanging").exists() and (home / "out/runs/alphabet-4/repeat-1/report.html").exists())
    except BaseException:
        process.kill()
        raise
    return process, process.children(recursive=True)


def test_a_campaign_killed_half_way_ends_with_the_same_runs_as_one_left_alone(home, no_run_reports):
    killed, workers = hanging_campaign(home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        with pytest.raises(BadInput, match="Another command"):
            carry_on(home)
    finally:
        killed.kill()
        killed.wait()
    assert len(workers) == 2
    until(lambda: not any(map(is_alive, workers)))
    (home / "hang").unlink()

    assert carry_on(home) == [(3, "valid")]
    assert info(home / "out/unfinished/alphabet-3/repeat-1-attempt-1")["status"] == "running"
    carry_on(home, "alone")
    assert contents(home / "out/runs", "*.jsonl") == contents(home / "alone/runs", "*.jsonl") != {}


@pytest.mark.parametrize(
    ("script", "status"),
    [(None, 130), ("import skipyard; skipyard.run_campaign('c.toml', out='out', jobs=2)", -signal.SIGHUP)],
)
def test_a_closed_terminal_leaves_true_records_and_a_report_of_what_had_finished(home, script, status):
    reading, writing = os.pipe()
    os.close(reading)
    campaign, workers = hanging_campaign(home, script, stdout=writing, stderr=writing)
    os.close(writing)
    campaign.send_signal(signal.SIGHUP)
    assert campaign.wait(120) == status
    assert not any(map(is_alive, workers))
    assert info(home / "out/runs/alphabet-3/repeat-1")["status"] == "interrupted"
    assert states(home / "out") == ["valid", "unfinished", "valid"]
    assert "1 of 3 runs are left out" in (home / "out/report.html").read_text()


def test_a_worker_that_dies_fails_its_own_run_alone(home):
    (home / "die").touch()
    conduct_campaign(load_campaign(home / "c.toml"), home / "out", at_once=2, figures=False)
    assert states(home / "out") == ["valid", "failed", "valid"]
    assert "was killed" in info(home / "out/runs/alphabet-3/repeat-1")["error"]


def test_a_method_that_calls_sys_exit_fails_its_own_run_alone(home):
    (home / "exit").touch()
    assert carry_on(home) == [(2, "valid"), (3, "failed"), (4, "valid")]


def test_a_full_disk_ends_the_campaign_at_the_first_failure(home, monkeypatch):
    (home / "fail").touch()
    usage = shutil.disk_usage(home)
    monkeypatch.setattr("shutil.disk_usage", lambda folder: usage._replace(free=0))
    with pytest.raises(RunFailed, match="is full"):
        conduct_campaign(load_campaign(home / "c.toml"), home / "out", at_once=1)
    assert states(home / "out") == ["valid", "failed", "missing"]


def test_a_failed_run_stops_no_other_and_is_the_only_one_tried_again(home, no_run_reports):
    (home / "fail").touch()
    assert carry_on(home) == [(2, "valid"), (3, "failed"), (4, "valid")]
    assert carry_on(home) == [(3, "failed")]
    (home / "fail").unlink()
    assert carry_on(home) == [(3, "valid")]
    assert carry_on(home) == []
    assert len(contents(home / "out/unfinished", "run.json")) == 2


def test_a_run_killed_before_its_report_gets_one_without_being_redone(home):
    carry_on(home)
    page = home / "out/runs/alphabet-2/repeat-1/report.html"
    page.unlink()
    assert carry_on(home) == []
    write_reports(home / "out", figures=False)
    assert "fragile" in page.read_text()


def test_nothing_starts_if_the_last_point_is_bad(home):
    with pytest.raises(BadInput, match=r"At .*labels.per_node = 6.*30 distinct labels"):
        carry_on(home, **{"sweep.labels.per_node": [1, 6]})
    assert not (home / "out").exists()


def test_traces_matrices_and_every_file_of_a_methods_package_are_watched(home, monkeypatch):
    monkeypatch.syspath_prepend(home)
    (home / "lab").mkdir()
    names = ["lab/__init__.py", "lab/helper.py", "m.tsv", "t.avt", "tags.txt"]
    for name in names:
        (home / name).touch()
    keys = {"methods": ["lab.flood:Flood"], "network.matrix": home / "m.tsv", "churn.model": "trace"}
    campaign = load_campaign(home / "c.toml", keys | {"churn.trace": home / "t.avt"})
    assert list(input_digests(campaign.scenarios)) == [str(home / name) for name in names]


def test_a_run_during_which_an_input_changed_is_not_kept(home, no_run_reports):
    tags = (home / "tags.txt").read_text()
    (home / "edit").touch()
    with pytest.raises(RunFailed, match=r"tags\.txt changed while"):
        carry_on(home)
    (home / "edit").unlink()
    (home / "tags.txt").write_text(tags)
    assert carry_on(home) == [(3, "valid"), (4, "valid")]


def test_a_folder_with_other_things_in_it_is_left_alone(home):
    before = contents(home)
    with pytest.raises(BadInput, match="never overwritten"):
        carry_on(home, out=".")
    assert contents(home) == before
