import csv
import json
import subprocess
import sys
import time

import psutil
import pytest

from emulator.errors import BadInput, RunFailed
from skipyard.campaign.file import load_campaign
from skipyard.campaign.folder import input_digests
from skipyard.campaign.runner import WORKER_MIB, begin, run_pending, write_reports

SMALL = 'engine = "sim"\nnodes = 6\n[queries]\ncount = 3\nword_lengths = [2]\n'
FRAGILE = """
from pathlib import Path
from topologies.services.substring.ssa import SkipSuffixArray

class Fragile(SkipSuffixArray):
    def ask(self, number, query):
        here = Path(__file__).parent
        if self.settings.alphabet == 3:
            assert not (here / "fail").exists(), "told to fail"
            if (here / "edit").exists():
                (here / "tags.txt").write_text("changed")
            while (here / "hang").exists():
                (here / "hanging").touch()
        super().ask(number, query)
"""


@pytest.fixture
def home(tmp_path):
    """A campaign of three runs, of which the second can be made to go wrong."""
    (tmp_path / "fragile.py").write_text(FRAGILE)
    (tmp_path / "tags.txt").write_text("".join(f"#tag{number}\n" for number in range(30)))
    (tmp_path / "c.toml").write_text(
        f'methods = ["fragile.py:Fragile"]\nlabels.file = "tags.txt"\n{SMALL}[sweep]\nalphabet = [2, 3, 4]\n'
    )
    return tmp_path


@pytest.fixture
def one_core(monkeypatch):
    """Workers take seconds to start."""
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 1)


def carry_on(home, out="out", **overrides):
    """Returns how each run that was started ended."""
    endings = []
    with begin(load_campaign(home / "c.toml", overrides), home / out) as jobs:
        run_pending(jobs, lambda job, ending: endings.append((job.run.point["alphabet"], ending.state)))
    return endings


def contents(folder, pattern="*"):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_campaign_killed_half_way_ends_with_the_same_runs_as_one_left_alone(home, one_core):
    command = [sys.executable, "-m", "skipyard", "campaign", home / "c.toml", "--out", home / "out"]
    first = home / "out/runs/1-alphabet-2"
    (home / "hang").touch()
    killed = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        until(lambda: (home / "hanging").exists() and contents(first, "report.html").get("repeat-1/report.html"))
        workers = psutil.Process(killed.pid).children(recursive=True)
        with pytest.raises(BadInput, match="Another command"):
            carry_on(home)
    finally:
        killed.kill()
        killed.wait()
    until(lambda: not any(map(is_alive, workers)))
    (home / "hang").unlink()
    written_at = (first / "repeat-1/run.json").stat().st_mtime_ns

    resumed = subprocess.run(command, capture_output=True, text=True)
    assert resumed.returncode == 0 and "Runs: 3 valid." in resumed.stdout
    assert (first / "repeat-1/run.json").stat().st_mtime_ns == written_at
    remains = home / "out/unfinished/2-alphabet-3/repeat-1-attempt-1/run.json"
    assert json.loads(remains.read_text())["status"] == "running"
    with (home / "out/summary.csv").open() as file:
        assert [row["alphabet"] for row in csv.DictReader(file) if row["phase"] == "steady"] == ["2", "3", "4"]

    carry_on(home, "alone")
    for pattern in "*.jsonl", "scenario.toml", "summary.csv":
        assert contents(home / "out/runs", pattern) == contents(home / "alone/runs", pattern) != {}


def test_a_failed_run_stops_no_other_and_is_the_only_one_tried_again(home, one_core):
    (home / "fail").touch()
    assert carry_on(home) == [(2, "valid"), (3, "failed"), (4, "valid")]
    assert carry_on(home) == [(3, "failed")]
    (home / "fail").unlink()
    assert carry_on(home) == [(3, "valid")]
    assert carry_on(home) == []
    assert len(contents(home / "out/unfinished", "run.json")) == 2


def test_a_run_killed_before_its_report_gets_one_without_being_redone(home, one_core, monkeypatch):
    monkeypatch.setattr("analysis.campaign.write_campaign_report", lambda folder: None)
    carry_on(home)
    page = home / "out/runs/1-alphabet-2/repeat-1/report.html"
    page.unlink()
    assert carry_on(home) == []
    write_reports(load_campaign(home / "c.toml"), home / "out")
    assert "fragile" in page.read_text()


def test_nothing_starts_if_the_last_point_is_bad(home):
    with pytest.raises(BadInput, match=r"At .*labels.per_node = 6.*30 distinct labels"):
        carry_on(home, **{"sweep.labels.per_node": [1, 6]})
    assert not (home / "out").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("c.toml", "count = 3", "count = 4", "`queries.count` was 3 and is 4"),
        ("c.toml", "[2, 3, 4]", "[2, 3]", "`sweep.alphabet` was"),
        ("c.toml", "nodes = 6", "nodes = 6\nrepeats = 2", "`repeats` was 1 and is 2"),
        ("c.toml", "nodes = 6", "nodes = 6\nseed = 2", "`seed` was 1 and is 2"),
        ("tags.txt", "tag7", "tog7", "tags.txt is not the same"),
        ("fragile.py", "== 3", "== 4", "fragile.py is not the same"),
    ],
)
def test_a_change_is_noticed_and_a_comment_is_none(home, file, old, new, complaint):
    with begin(load_campaign(home / "c.toml"), home / "out"):
        before, text = contents(home / "out"), (home / file).read_text()
    (home / file).write_text(text.replace(old, new))
    with pytest.raises(BadInput, match=complaint):
        carry_on(home)
    assert contents(home / "out") == before
    (home / file).write_text(text)
    (home / "c.toml").write_text("# a remark\n" + (home / "c.toml").read_text())
    with begin(load_campaign(home / "c.toml"), home / "out") as jobs:
        assert len(jobs) == 3


def test_traces_matrices_and_every_file_of_a_methods_package_are_watched(home, monkeypatch):
    monkeypatch.syspath_prepend(home)
    (home / "lab").mkdir()
    names = ["lab/__init__.py", "lab/helper.py", "m.tsv", "t.avt", "tags.txt"]
    for name in names:
        (home / name).touch()
    keys = {"methods": ["lab.flood:Flood"], "network.matrix": home / "m.tsv", "churn.model": "trace"}
    campaign = load_campaign(home / "c.toml", keys | {"churn.trace": home / "t.avt"})
    assert list(input_digests(campaign.scenarios)) == [str(home / name) for name in names]


def test_a_run_during_which_an_input_changed_is_not_kept(home, one_core):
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


def test_only_sim_runs_share_the_machine_and_only_as_far_as_memory_goes(home, monkeypatch):
    pooled = []

    def run_jobs(work, jobs, workers):
        pooled.append(({job.run.scenario.engine for job in jobs}, workers))
        yield from ((job, work(job)) for job in jobs)

    monkeypatch.setattr("skipyard.campaign.runner.run_jobs", run_jobs)
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 64)
    monkeypatch.setattr("emulator.engines.machine.free_memory_mib", lambda: 3.5 * WORKER_MIB)
    assert carry_on(home, **{"sweep.engine": ["process", "sim"], "sweep.alphabet": [2]}) == [(2, "valid")] * 2
    assert pooled == [({"sim"}, 3)]
