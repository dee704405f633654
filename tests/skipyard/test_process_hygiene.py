"""However a run ends, no process and no socket file is left, and the folder says what happened."""

import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path
from time import monotonic, sleep

import psutil
import pytest

from emulator.engines import machine
from emulator.errors import BadInput
from tests.support import network_of, search

NODES = 5
PAUSED_FOR_LONG = 'faults=[{at_s=0, kind="pause", nodes=[1], for_s=600}]'
# The figures take seconds and are tested elsewhere.
COMMAND = """
from skipyard import cli, running
write_report = running._write_report
running._write_report = lambda out, figures: write_report(out, False)
cli.main()
"""


def until(condition, timeout_s=90):
    deadline = monotonic() + timeout_s
    while not (found := condition()):
        assert monotonic() < deadline
        sleep(0.02)
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start(out, *flags, **popen):
    arguments = ["run", "--out", out, "--nodes", str(NODES), "--methods", "ssa", "--set", "queries.count=3", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-c", COMMAND, *arguments], start_new_session=True, **pipes, **popen)


@pytest.fixture
def running(tmp_path):
    """A run in its churn phase, with one node stopped: the orchestrator, its fork server and the nodes."""
    with start(tmp_path / "run", "--set", PAUSED_FOR_LONG) as run:
        try:
            family = psutil.Process(run.pid).children
            until(lambda: any(child.status() == psutil.STATUS_STOPPED for child in family(recursive=True)))
            (fork_server,) = family()
            nodes = fork_server.children()
            assert len(nodes) == NODES
            assert len(list(Path(os.environ["TMPDIR"]).glob("skipyard-*/[0-9]"))) == NODES
            yield run, fork_server, nodes
            until(lambda: all(map(is_gone, [fork_server, *nodes])))
        finally:
            run.kill()


def info(tmp_path):
    return json.loads((tmp_path / "run/run.json").read_text())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_cleans_up_and_reports_what_it_has(running, tmp_path, number):
    run, fork_server, nodes = running
    os.killpg(run.pid, number)  # as a terminal sends it
    output = run.communicate(timeout=90)[0]
    assert run.returncode == 130
    assert all(map(is_gone, [fork_server, *nodes]))
    assert "Traceback" not in output
    assert (info(tmp_path)["status"], info(tmp_path)["verdict"]) == ("interrupted", "unknown")
    assert (tmp_path / "run/report.html").exists()


def test_the_nodes_of_a_killed_orchestrator_go_and_its_records_stay(running, tmp_path):
    run, fork_server, nodes = running
    run.kill()
    until(lambda: all(map(is_gone, [fork_server, *nodes])))
    assert info(tmp_path)["status"] == "running"
    assert (tmp_path / "run/queries.jsonl").read_text().count('"phase":"steady"') == 9


def test_a_killed_fork_server_takes_its_nodes_along_and_fails_the_run(running):
    run, fork_server, _ = running
    fork_server.kill()
    assert "supervises the nodes has died" in run.communicate(timeout=90)[0]
    assert run.returncode == 1


def test_a_node_killed_as_for_lack_of_memory_fails_the_run(running, tmp_path):
    run, _, nodes = running
    nodes[3].kill()
    assert "was ended by SIGKILL" in run.communicate(timeout=90)[0]
    assert (run.returncode, info(tmp_path)["status"]) == (1, "failed")
    assert '"event":"died"' in (tmp_path / "run/events.jsonl").read_text()


def test_a_soft_limit_on_open_files_is_raised_and_a_hard_one_refuses_the_run(tmp_path):
    def limited(name, soft, hard):
        with start(tmp_path / name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))) as run:
            return run.communicate(timeout=90)[0], run.returncode

    assert limited("soft", 20, 4096)[1] == 0
    output, status = limited("hard", 256, 256)
    assert (status, "ulimit -n" in output, (tmp_path / "hard").exists()) == (2, True, False)


def test_too_few_threads_refuse_the_run(monkeypatch):
    monkeypatch.setattr(machine, "room_for_threads", lambda: {"kernel.pid_max": 30})
    with pytest.raises(BadInput, match=r"kernel\.pid_max .* at most 10 nodes"):
        machine.make_room("process", 11, 1, 8)


def test_a_temporary_folder_too_long_for_a_socket_path_is_passed_over(tmp_path, monkeypatch):
    (long := tmp_path / ("x" * 120)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    with network_of("ssa", [["one"], ["two"]], engine="process") as network:
        assert search(network, "tw").result.deliveries == {1: 1}


def test_nodes_are_forked_from_a_parent_without_zeromq_or_threads():
    with network_of("ssa", 2, engine="process") as network:
        fork_server = psutil.Process(network.members[0].pid).parent()
        assert fork_server.pid != os.getpid()
        assert fork_server.num_threads() == 1
        descriptors = [os.readlink(link) for link in Path(f"/proc/{fork_server.pid}/fd").iterdir()]
        assert not any("eventfd" in descriptor for descriptor in descriptors)
