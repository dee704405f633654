import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests import support

EXAMPLE = Path(__file__).parents[2] / "examples/flood.py"
RELEASED = Path(__file__).with_name("released_flood.txt")
"""The tutorial's code as it was first released. It must go on running as it is."""


@pytest.fixture
def flood(tmp_path):
    (tmp_path / "flood.py").write_text(RELEASED.read_text())
    return tmp_path / "flood.py"


@pytest.mark.parametrize(("engine", "loss"), [("sim", 0), ("sim", 0.02), ("process", 0)])
def test_the_released_flooding_is_valid_under_churn(flood, engine, loss):
    run = support.run(
        engine=engine,
        nodes=12,
        methods=[f"{flood}:Flood"],
        queries={"count": 5, "words": ["e", "ing"], "patterns": ["^[a-m]"]},
        churn={"duration_s": 1.5, "mean_uptime_s": 4, "queries_per_s": 20, "label_changes_per_s": 2},
        network={"loss": loss},
        upkeep={"probe_period_s": 0.1, "failure_timeout_s": 0.6, "ack_timeout_s": 0.1, "retry_s": 0.4},
    )
    assert (run.info.verdict, run.info.problems) == ("valid", [])
    assert run.rows("events", event="killed") and run.rows("queries", phase="churn", outcome="complete")
    settled = run.rows("queries", method="flood", phase="settled")
    assert len(settled) == 15 and all(row["exact"] and row["messages"] >= 5 for row in settled)


def test_the_example_counts_every_query_message_but_a_nodes_first_as_a_duplicate():
    run = support.run(nodes=12, methods=[f"{EXAMPLE}:Flood"], queries={"count": 5, "word_lengths": [3]})
    assert run.info.verdict == "valid"
    duplicates = sum(row["counters"].get("duplicates", 0) for row in run.rows("nodes", phase="steady"))
    assert duplicates == sum(row["messages"] - 11 for row in run.rows("queries")) > 0


def test_a_wrong_method_is_found_out(flood):
    flood.write_text(flood.read_text().replace("if reply.matches:", "if reply.matches and reply.hops < 2:"))
    assert support.run(nodes=20, methods=[f"{flood}:Flood"], queries={"count": 10}).info.verdict == "invalid"


@pytest.mark.parametrize("method", ["flood.py:Flood", "lab.flood:Flood"])
def test_a_users_modules_with_our_names_do_no_harm(flood, method):
    home = flood.parent
    for name in "node.py", "topologies.py", "analysis/__init__.py", "lab/__init__.py", "lab/flood.py":
        (home / name).parent.mkdir(exist_ok=True)
        (home / name).write_text(flood.read_text() if "flood" in name else "")
    shell = subprocess.run(
        [sys.executable, "-m", "skipyard", "shell", "--nodes", "3", "--method", method],
        input="pattern .",
        cwd=home,
        env=os.environ | {"PYTHONPATH": str(home)},
        capture_output=True,
        text=True,
    )
    assert shell.returncode == 0, shell.stderr
    assert "3 results" in shell.stdout
