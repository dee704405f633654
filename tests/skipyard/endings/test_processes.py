"""However a run on processes ends, no process and no socket file is left, and the folder says what happened."""

import os
import resource
import signal
from functools import partial
from pathlib import Path

import psutil
import pytest

from analysis import report
from tests.skipyard.test_process_hygiene import is_gone, until

PAUSED_FOR_LONG = 'faults=[{at_s=0, kind="pause", nodes=[1], for_s=600}]'
LONG_CHURN = 'churn={model="none", duration_s=600, queries_per_s=0, grace_s=0}'
STUBBORN = """
def __init__(self, host, profile, settings):
    super().__init__(host, profile, settings)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    self.helper = subprocess.Popen(["sleep", "600"])
"""


@pytest.fixture
def running(study, monkeypatch):
    """A run in its churn phase, with one node stopped. Its nodes ignore SIGTERM, and each has started a process."""

    def write_report(out, figures, quick_report=report.write_report):
        (out / "children").write_text(str(len(psutil.Process().children())))
        quick_report(out, figures)

    monkeypatch.setattr(report, "write_report", write_report)
    study.method(STUBBORN)
    one = "run --out out --nodes 4 --methods mine.py:Mine --labels tags.txt --set queries.count=2"
    study.start([*one.split(), "--set", PAUSED_FOR_LONG, "--set", LONG_CHURN])
    family = psutil.Process(study.child.pid).children
    until(lambda: any(child.status() == psutil.STATUS_STOPPED for child in family(recursive=True)))
    (fork_server,), everyone = family(), family(recursive=True)
    assert len(everyone) == 1 + 4 + 4
    assert len(list(Path(os.environ["TMPDIR"]).glob("skipyard-*/[0-9]"))) == 4
    yield fork_server, fork_server.children()
    try:
        until(lambda: all(map(is_gone, everyone)))
    finally:
        for process in everyone:
            if not is_gone(process):
                process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_ends_its_nodes_and_then_reports_what_it_has(study, running, number):
    os.killpg(study.child.pid, number)  # as a terminal sends it
    assert study.wait() == 130
    assert all(map(is_gone, running[1]))
    assert (study.out / "children").read_text() == "0"
    assert "Traceback" not in study.log
    study.assert_ended("interrupted", "mine")


def test_a_job_whose_every_process_is_signalled_counts_as_interrupted(study, running):
    fork_server, nodes = running
    for pid in study.child.pid, *(node.pid for node in nodes), fork_server.pid:
        os.kill(pid, signal.SIGTERM)
    assert study.wait() == 130
    study.assert_ended("interrupted", "mine")


def test_the_nodes_of_a_killed_orchestrator_go_and_its_records_stay(study, running):
    study.child.kill()
    until(lambda: is_gone(running[0]))
    assert study.info["status"] == "running"
    assert (study.out / "queries.jsonl").read_text().count('"phase":"steady"') == 6


def test_a_killed_fork_server_takes_its_nodes_along_and_fails_the_run(study, running):
    running[0].kill()
    assert study.wait() == 1
    assert "supervises the nodes has died" in study.log
    study.assert_ended("failed", "mine")


def test_a_node_killed_as_for_lack_of_memory_fails_the_run(study, running):
    running[1][3].kill()
    assert study.wait() == 1
    assert "was ended by SIGKILL" in study.log
    assert '"event":"died"' in (study.out / "events.jsonl").read_text()
    study.assert_ended("failed", "mine")


def test_a_soft_limit_on_open_files_is_raised_and_a_hard_one_refuses_the_run(study):
    def limited(soft, hard):
        limit = partial(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        return study.run(study.arguments(engine="process"), before=limit)

    assert (limited(256, 256), "ulimit -n" in study.log, study.out.exists()) == (2, True, False)
    assert limited(len(os.listdir("/proc/self/fd")) + 16, 4096) == 0
