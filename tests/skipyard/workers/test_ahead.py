import json
import os
import re
import signal

import psutil
import pytest

from emulator.config.scenario_file import make_scenario
from emulator.output.runfolder import RunFolder
from emulator.run.plan import Plan
from orchestrator import conduct
from skipyard.workers.ahead import RunAhead, cores_for

METHODS = ["ssa", "pier3", "dst", "chord", "ssa-wide"]
KEYS = {
    "engine": "sim",
    "nodes": 8,
    "methods": METHODS,
    "graphs": True,
    "queries": {"count": 3},
    "lookups": {"count": 3},
    "churn": {"duration_s": 3, "mean_uptime_s": 10},
    "faults": [{"at_s": 1, "kind": "kill", "nodes": [2]}, {"at_s": 2, "kind": "kill", "nodes": [2]}],
}


def run_into(folder, cores, progress=lambda *_: None):
    plan = Plan(make_scenario(KEYS))
    conduct(plan, RunFolder(folder, plan.scenario, plan.draws), progress, RunAhead(folder, cores).run_method)
    files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return files | {
        "run.json": json.loads(re.sub(rb'("started_at"|"wall_s"|"dilation"): .*,', rb"\1: 0,", files["run.json"]))
    }


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return run_into(tmp_path_factory.mktemp("alone"), 1)


@pytest.fixture
def workers():
    before = psutil.Process().children()
    return lambda: [child for child in psutil.Process().children() if child not in before]


def test_the_folder_is_the_same_as_on_one_core(tmp_path, alone, workers):
    built_here = set()
    files = run_into(tmp_path, 3, lambda method, activity, *_: activity == "joining" and built_here.add(method))
    assert built_here == {"ssa", "chord"}
    assert files == alone
    assert list(files["run.json"]["methods"]) == METHODS
    assert len(alone["run.json"]["warnings"]) >= len(METHODS)
    assert workers() == []


def test_a_killed_worker_costs_only_time(tmp_path, alone, workers):
    def kill_workers(_, activity, *__):
        for worker in workers() if activity == "joining" else ():
            os.kill(worker.pid, signal.SIGKILL)

    assert run_into(tmp_path, 2, kill_workers) == alone


def test_an_interrupt_ends_the_workers(tmp_path, workers):
    seen = []

    def interrupt(*_):
        seen.extend(workers())
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_into(tmp_path, 3, interrupt)
    assert (len(seen), workers()) == (2, [])
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "interrupted"


def test_only_large_runs_of_bundled_methods_on_sim_take_more_cores(monkeypatch):
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 8)
    ring = f"{os.path.dirname(__file__)}/../../../examples/ring.py:Ring"
    changes = {}, {"nodes": 20}, {"engine": "process"}, {"methods": ["ssa", ring]}
    keys = {"engine": "sim", "nodes": 100, "methods": ["ssa", "dst"]}
    assert [cores_for(Plan(make_scenario(keys | change))) for change in changes] == [2, 1, 1, 1]
