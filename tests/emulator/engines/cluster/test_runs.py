"""What a run does on a cluster beyond what it does on any engine: placing, refusing, and losing either side."""

import ctypes
import json
import shutil
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path

import psutil
import pytest

import node
from emulator.config.scenario_file import make_scenario
from emulator.engines.cluster.host import WallOffset
from emulator.errors import BadInput, RunFailed
from emulator.output.runfolder import RunFolder
from emulator.run.plan import Plan
from node.clock import Pace
from orchestrator import conduct
from tests.emulator.engines.cluster.loopback import HERE, end, is_gone, wait_for
from tests.support import network_of, run, search

ROOT = Path(node.__file__).parents[1]
PAIR = [["love"], ["glove"]]

ORCHESTRATOR = """
import json, sys
from tests.support import network_of
with network_of("ssa", 3, **json.loads(sys.argv[1])) as network:
    network.pause(0)
    print(json.dumps([member.pid for member in network.members.values()]), flush=True)
    network.sleep(600)
"""


def plan(**keys):
    return Plan(make_scenario({"nodes": 3, "methods": ["ssa"]} | keys))


def python(program, *arguments):
    return subprocess.run([sys.executable, "-c", program, *arguments], cwd=ROOT, capture_output=True, text=True)


def test_shares_follow_the_workers_memory_and_host_names_the_worker(dask):
    with network_of("ssa", 9, **dask.keys()) as network:
        members = network.members.values()
        assert Counter(member.host for member in members) == {"big": 6, "small": 3}
        for member in members:
            assert dask.processes[member.host].pid in [parent.pid for parent in psutil.Process(member.pid).parents()]
        processes = [psutil.Process(member.pid) for member in members]
    assert all(map(is_gone, processes))


def test_two_runs_share_the_workers(dask):
    with network_of("ssa", PAIR, **dask.keys()) as one, network_of("ssa", [["dove"]], **dask.keys()) as other:
        assert set(search(one, "ove").result.deliveries) == {0, 1}
        assert set(search(other, "ove").result.deliveries) == {0}


def test_a_task_that_is_started_again_starts_nothing(dask):
    from emulator.engines.cluster.tasks import host_share

    with network_of("ssa", PAIR, **dask.keys()):
        ticket = next(key for keys in dask.client.processing().values() for key in keys).split("-")[2]
        before = psutil.Process().children(recursive=True)
        for name in "big", "small":
            with pytest.raises(RunFailed, match="never started twice"):
                dask.client.submit(host_share, ticket, workers=[name], pure=False, retries=1).result(30)
        assert set(psutil.Process().children(recursive=True)) == set(before)


def test_an_orchestrator_that_is_busy_keeps_its_nodes(dask):
    with network_of("ssa", PAIR, **dask.keys(timeout_s=2)) as network:
        ctypes.PyDLL(None).sleep(3)  # holds Python's lock, so that no thread of ours runs
        network.sleep(0.5)
        assert set(search(network, "ove").result.deliveries) == {0, 1}


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_nodes_end_when_the_orchestrator_is_lost(dask, fate):
    command = [sys.executable, "-c", ORCHESTRATOR, json.dumps(dask.keys(timeout_s=2))]
    with psutil.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as orchestrator:
        try:
            nodes = [psutil.Process(pid) for pid in json.loads(orchestrator.stdout.readline())]
            keepers = [keeper for process in nodes for keeper in process.parents()[:2]]
            wait_for(lambda: nodes[0].status() == psutil.STATUS_STOPPED)
            getattr(orchestrator, fate)()
            wait_for(lambda: all(map(is_gone, nodes + keepers)))
        finally:
            end(orchestrator)


def test_a_lost_worker_fails_the_run_which_keeps_what_it_measured(dask, tmp_path):
    with dask.extra_worker("doomed") as worker:
        faults = [{"kind": "pause", "at_s": 0, "share": 0.6, "for_s": 100}]
        scenario = make_scenario(
            {"nodes": 8, "methods": ["ssa"], "queries": {"count": 2}, "faults": faults} | dask.keys()
        )
        doomed = []

        def strike(method, activity, done, total):
            if activity.startswith("churn") and done > 0.2 and not doomed:
                doomed.extend(worker.children(recursive=True))
                worker.kill()

        with pytest.raises(RunFailed, match="Lost worker doomed"):
            conduct(Plan(scenario), RunFolder(tmp_path, scenario), strike)
        assert len(doomed) == 4  # a host, a fork server and two nodes
        wait_for(lambda: all(map(is_gone, doomed)))
    info = json.loads((tmp_path / "run.json").read_text())
    assert (info["status"], info["verdict"]) == ("failed", "unknown")
    assert "Lost worker doomed" in info["error"]
    queries = map(json.loads, (tmp_path / "queries.jsonl").read_text().splitlines())
    assert [query["exact"] for query in queries if query["phase"] == "steady"] == [True] * 6


def test_a_stopped_worker_neither_holds_a_run_up_nor_keeps_its_nodes(dask):
    worker = dask.processes["small"]
    try:
        with network_of("ssa", 3, **dask.keys()) as network:
            nodes = [psutil.Process(member.pid) for member in network.members.values()]
            worker.suspend()
            assert network.members[1].host == "small"
            network.kill(1)
            wait_for(lambda: is_gone(nodes[1]))
        assert all(map(is_gone, nodes))
    finally:
        worker.resume()


def test_a_worker_with_another_version_or_other_code_is_refused(dask, tmp_path):
    card = tmp_path / "skipyard-0.0.1.dist-info" / "METADATA"
    card.parent.mkdir()
    card.write_text("Metadata-Version: 2.1\nName: skipyard\nVersion: 0.0.1\n")
    (tmp_path / "orchestrator.py").write_text("")
    with dask.extra_worker("old", PYTHONPATH=str(tmp_path)):
        with pytest.raises(BadInput, match=r"Worker old has Skipyard 0\.0\.1, and this machine has"):
            plan(**dask.keys())
        shutil.rmtree(card.parent)
        with pytest.raises(BadInput, match=r"Worker old has .* other code in `orchestrator`"):
            plan(**dask.keys())


def test_a_method_file_is_sent_and_a_module_must_be_installed(dask, tmp_path, monkeypatch):
    source = "from topologies.services.substring.ssa import SkipSuffixArray\nclass Mine(SkipSuffixArray): pass\n"
    (tmp_path / "only_here.py").write_text(source)
    with network_of(f"{tmp_path}/only_here.py:Mine", PAIR, **dask.keys()) as network:
        assert set(search(network, "ove").result.deliveries) == {0, 1}
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(BadInput, match="Worker big has no module `only_here`"):
        plan(methods=["only_here:Mine"], **dask.keys())


@pytest.mark.parametrize(
    ("keys", "settings", "message"),
    [
        ({"nodes": 5000}, {}, r"The 2 workers have memory and threads for \d+ nodes, and the run needs 5,000"),
        ({}, {"workers": 3, "timeout_s": 1}, "has 2 workers after 1 s"),
        ({}, {"address": "0.0.0.0"}, r"cluster\.address.*every interface"),
        ({"engine": "sim"}, {}, r"no use for \[cluster]"),
    ],
)
def test_refusals(dask, keys, settings, message):
    with pytest.raises(BadInput, match=message):
        plan(**dask.keys(**settings) | keys)


def test_a_worker_without_enough_ports_fails_the_run(dask):
    with pytest.raises(RunFailed, match=r"Worker \w+: .* Lower cluster\.first_port"):
        run(nodes=3, methods=["ssa"], **dask.keys(first_port=65_530))


def test_a_scheduler_that_is_closed_or_silent():
    pytest.importorskip("distributed")
    with socket.socket() as mute:
        mute.bind((HERE, 0))
        cluster = {"scheduler": f"tcp://{HERE}:{mute.getsockname()[1]}", "timeout_s": 1}
        with pytest.raises(BadInput, match=r"Cannot reach a Dask scheduler at .*refused"):
            plan(cluster=cluster)
        mute.listen()
        with pytest.raises(BadInput, match="Cannot reach a Dask scheduler"):
            plan(cluster=cluster)
    with pytest.raises(BadInput, match="tcp://HOST:PORT"):
        plan(cluster={"scheduler": "no port"})


def test_a_scheduler_that_is_still_starting_is_waited_for(monkeypatch):
    pytest.importorskip("distributed")
    from emulator.engines.cluster import scheduler

    with socket.socket() as late:
        late.bind((HERE, 0))
        monkeypatch.setattr(scheduler, "sleep", lambda _: late.listen())
        with scheduler._connect(late.getsockname(), timeout_s=60) as stream:
            assert stream.getpeername() == late.getsockname()


def test_a_workers_clock_follows_the_quickest_message_whatever_its_wall_clock_shows():
    offset, pace = WallOffset(), Pace(time_s=7, limit_s=8, dilation=2)
    for sent_s, took_s in (100, 0.3), (100.5, 0.001), (101, 0.2):
        local = offset.localise(pace._replace(wall_s=sent_s), 5000 + sent_s + took_s)
    assert 7.099 < local.time_at(5000 + 101.2) <= 7.1


def test_only_a_run_with_a_cluster_needs_dask():
    program = """
import sys
sys.modules["dask"] = sys.modules["distributed"] = None
from tests.support import run
print(run(engine="process", nodes=2, methods=["ssa"], queries={"count": 1}).info.verdict)
run(engine="process", cluster={"scheduler": "tcp://127.0.0.1:1"})
"""
    done = python(program)
    assert done.stdout == "valid\n"
    assert "BadInput: [cluster] needs Dask" in done.stderr
