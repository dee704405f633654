"""A run's folder repeats after it has been moved and all that it was made from has been deleted."""

import hashlib
import json
import os
import shutil
import sys
from pathlib import Path
from random import Random

import pytest

from emulator.config.scenario_file import load_scenario, make_scenario
from emulator.errors import BadInput
from emulator.output import kept_inputs
from emulator.output.runfolder import RunFolder
from emulator.run.plan import Plan
from skipyard import running

METHOD = """
from pathlib import Path
from topologies.services.substring.ssa import SkipSuffixArray
{}

class Mine(SkipSuffixArray):
    name = naming.NAME + Path(__file__).with_name("suffix.txt").read_text()
"""
SCENARIO = """
engine = "sim"
nodes = 6
methods = ["ssa"]
labels.file = "tags.txt"
queries = { count = 3, log = "log.csv" }
network.matrix = "rtt.tsv"
churn = { model = "trace", trace = "trace.csv", duration_s = 3, queries_per_s = 2, label_changes_per_s = 1 }
"""


@pytest.fixture(autouse=True)
def isolated(monkeypatch):
    monkeypatch.setattr(running, "_write_report", lambda out, figures: None)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    forget_users_modules()


def forget_users_modules():
    for name in [name for name in sys.modules if name.partition(".")[0] in ("naming", "lab")]:
        del sys.modules[name]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def study(tmp_path):
    rng = Random(1)
    sessions = [f"h{host},{4 * turn},{4 * turn + rng.uniform(1, 3.9)}" for host in range(200) for turn in range(3)]
    files = {
        "s.toml": SCENARIO,
        "tags.txt": "\n".join(f"hashtag{rng.random()}" for _ in range(1000)),
        "trace.csv": "\n".join(["host,up_s,down_s", *sessions]),
        "rtt.tsv": "\n".join("\t".join(str(rng.randint(5, 90) * (a != b)) for b in range(40)) for a in range(40)),
        "log.csv": "\n".join(["time,word", *(f"{second / 2},tag0.{second % 10}" for second in range(500))]),
    }
    write(tmp_path / "study", files)
    return tmp_path / "study"


def run(source, out, **overrides):
    running.run_plan(Plan(load_scenario(source, overrides)), out)
    return json.loads((out / "run.json").read_text())


def travel(study):
    """Only the run's folder arrives."""
    moved = Path(shutil.move(study / "out", study.with_name("a+b:c @4")))
    shutil.rmtree(study)
    forget_users_modules()
    return moved


def assert_repeats(moved):
    again = moved.with_name(f"{moved.name} again")
    info = run(moved / "scenario.toml", again)
    assert (info["verdict"], info["warnings"]) == ("valid", json.loads((moved / "run.json").read_text())["warnings"])
    for file in [*moved.glob("*.jsonl"), moved / "scenario.toml"]:
        assert (again / file.name).read_text() == file.read_text() != ""
    return again


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_small_inputs_are_kept_whole_and_serve_any_seed(study):
    info = run(study / "s.toml", study / "out")
    originals = {str(file): sha256(file) for file in study.glob("*.*") if file.suffix != ".toml"}
    moved = travel(study)
    assert {kept["original"]: sha256(moved / kept["file"]) for kept in info["inputs"]} == originals
    assert {kept["original"]: kept["sha256"] for kept in info["inputs"]} == originals
    assert {"python", "skipyard", "wordfreq", "pandas"} <= info["versions"].keys()
    assert_repeats(moved)
    Plan(load_scenario(moved / "scenario.toml", {"seed": 2}))


@pytest.mark.parametrize("popularity", [None, 1.0])
def test_of_large_inputs_only_what_was_drawn_is_kept(study, monkeypatch, popularity):
    monkeypatch.setattr(kept_inputs, "LARGE_BYTES", 1000)
    info = run(study / "s.toml", study / "out", **{"labels.popularity": popularity})
    assert len(info["inputs"]) == 4
    for kept in info["inputs"]:
        assert kept["drawn_from"] == sha256(Path(kept["original"]))
        assert kept["bytes"] < Path(kept["original"]).stat().st_size / 3
    moved = travel(study)
    assert_repeats(assert_repeats(moved))
    for key, value in ("seed", 2), ("nodes", 7), ("churn.duration_s", 4), ("labels.per_node", 2):
        with pytest.raises(BadInput, match="Name the original"):
            Plan(load_scenario(moved / "scenario.toml", {key: value}))


def test_labels_from_a_pipe_are_kept(study):
    reader, writer = os.pipe()
    os.write(writer, (study / "tags.txt").read_bytes())
    os.close(writer)
    run(study / "s.toml", study / "out", **{"labels.file": f"/dev/fd/{reader}"})
    os.close(reader)
    assert_repeats(travel(study))


@pytest.mark.parametrize(
    ("method", "home", "importing"),
    [("{}/mine.py:Mine", "", "import naming"), ("lab.mine:Mine", "lab/", "from . import naming")],
)
def test_a_users_method_travels_with_what_it_uses_and_nothing_else(study, method, home, importing):
    used = {"mine.py": METHOD.format(importing), "naming.py": "NAME = 'my'", "suffix.txt": "-own"}
    write(study, {home + name: text for name, text in used.items()} | {"unused.py": "", f"{home}diary.txt": ""})
    sys.path += [str(study)] * bool(home)
    info = run(None, study / "out", engine="sim", nodes=3, methods=[method.format(study)], queries={"count": 1})
    assert list(info["methods"]) == ["my-own"]
    assert {Path(kept["file"]).name for kept in info["inputs"]} == used.keys()
    assert_repeats(travel(study))


def test_a_kept_file_that_was_edited_is_no_silent_repeat(study):
    RunFolder(study / "out", load_scenario(study / "s.toml")).close()
    (kept,) = study.glob("out/inputs/*/tags.txt")
    kept.write_text(kept.read_text() + "\nanother")
    again = RunFolder(study / "again", load_scenario(study / "out/scenario.toml"))
    again.close()
    assert [str(kept.parent) in warning for warning in again.info.warnings] == [True]


def test_runs_share_one_store_in_which_files_of_one_name_do_not_clash(tmp_path):
    write(tmp_path, {"a/tags.txt": "one", "b/tags.txt": "two"})
    for number, source in enumerate("aba"):
        scenario = make_scenario({"labels": {"file": tmp_path / source / "tags.txt"}})
        RunFolder(tmp_path / f"c/runs/{number}", scenario, shared_inputs=tmp_path / "c/inputs").close()
    moved = Path(shutil.move(tmp_path / "c", tmp_path / "moved"))
    files = [Path(load_scenario(moved / f"runs/{number}/scenario.toml").labels.file) for number in range(3)]
    assert [file.read_text() for file in files] == ["one", "two", "one"]
    assert set(moved.rglob("tags.txt")) == set(files) and len(set(files)) == 2
