import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import analysis.style
import skipyard
from tests.analysis.folders import query, write_campaign, write_run

DOCS = Path(__file__).parents[2] / "docs"


def python(code, folder):
    (folder / "script.py").write_text(code)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=180)


def test_the_manuals_examples_run_as_a_script_with_no_main_guard(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "api.md").read_text(), re.DOTALL)
    ran = python(
        "\n".join(blocks).replace('out="study"', 'out="study", jobs=2') + "\nunclosed = skipyard.live(nodes=2)",
        tmp_path,
    )
    assert (ran.returncode, ran.stderr) == (0, "")
    assert "path_length" in ran.stdout and "high" in ran.stdout
    assert skipyard.load(tmp_path / "first").info["verdict"] == "valid"


def test_what_a_node_imports_stays_slim(tmp_path):
    ran = python("import sys, skipyard.method; print(*sys.modules)", tmp_path)
    loaded = {name.partition(".")[0] for name in ran.stdout.split()}
    assert "topologies" in loaded and not loaded & {"analysis", "emulator", "numpy", "pandas", "rich", "typer"}


def test_every_public_name_is_there():
    assert [getattr(skipyard, name).__name__.removeprefix("skipyard.") for name in dir(skipyard)] == skipyard.__all__
    assert skipyard.style.figure is analysis.style.figure


def test_a_run_takes_a_notebooks_values_and_warns_when_loaded_unfinished(tmp_path):
    queries = {"count": 2, "word_lengths": np.array([2, 3])}
    keys = {"engine": "sim", "nodes": np.int64(5), "methods": "ssa", "queries": queries, "figures": False}
    run = skipyard.run(out=tmp_path, **keys)
    assert list(run.queries["size"].sort_values()) == [2, 2, 3, 3]
    assert run.summary.set_index("phase").loc["steady", "messages"] == run.queries["messages"].mean()
    with pytest.raises(skipyard.BadInput, match="never overwritten"):
        skipyard.run(out=tmp_path, **keys)
    (tmp_path / "run.json").write_text(json.dumps(run.info | {"status": "running", "verdict": "unknown"}))
    with pytest.warns(UserWarning, match="Verdict: unknown"):
        skipyard.load(tmp_path)


MISUSES = {
    "Did you mean `nodes`": lambda: skipyard.run(node=5),
    "by name": lambda: skipyard.run({"nodes": 5}),
    "`jobs` must be": lambda: skipyard.run_campaign("scaling", jobs=0),
    "Put it in a file": lambda: skipyard.run(methods=[dict]),
    "not a folder": lambda: skipyard.load("no-such-folder"),
    "no `churn`": lambda: skipyard.live(churn={}),
    "one method": lambda: skipyard.live(methods=["ssa", "dst"]),
    "searches labels": lambda: skipyard.live(method="range-sfb", nodes=5),
}


@pytest.mark.parametrize("complaint", MISUSES)
def test_misuse_is_refused(complaint):
    with pytest.raises(skipyard.BadInput, match=complaint):
        MISUSES[complaint]()


def test_a_run_and_a_campaign_show_as_tables_in_which_text_stays_text(tmp_path):
    write_campaign(tmp_path, {"labels.file": ["<i>"]}, [({"labels.file": "<i>"}, 0)])
    write_run(tmp_path / "run-0", queries=[query(method="<b>", messages=7)])
    campaign = skipyard.load(tmp_path)
    for shown in campaign._repr_html_(), campaign.runs[-1]._repr_html_():
        assert "<td>7.00</td>" in shown and "&lt;b&gt;" in shown and "<b>" not in shown and "<i>" not in shown
    with pytest.raises(skipyard.BadInput, match="No valid run has a number for 'message'"):
        campaign.means("message")
