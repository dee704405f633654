import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
SKIPYARD = str(Path(sys.executable).with_name("skipyard"))
SMALL = ["--nodes", "6", "--methods", "ssa,pier3", "--set", "queries.count=4"]


def call(*arguments, cwd, **environment):
    return subprocess.run(arguments, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=300)


def rows(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture
def cluttered(tmp_path):
    """A user's folder, whose own modules have our top-level names."""
    folder = tmp_path / "study"
    (folder / "analysis").mkdir(parents=True)
    for name in "analysis/__init__.py", "node.py", "orchestrator.py":
        (folder / name).write_text("raise SystemExit('the wrong module was imported')")
    return folder


def test_the_built_wheel_runs_on_processes_from_a_cluttered_folder(tmp_path, cluttered):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "runs", "build", "*.egg-info", "__pycache__"))
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", site, source], check=True)
    data = [
        path.relative_to(ROOT)
        for path in ROOT.glob("[aes]*/**/*")
        if path.suffix in (".toml", ".tsv", ".j2", ".css", ".html")
    ]
    assert data
    assert [path for path in data if not (site / path).exists()] == []

    path = os.pathsep.join([str(cluttered), str(site)])
    done = call(str(site / "bin/skipyard"), "run", *SMALL, cwd=cluttered, PYTHONPATH=path)
    assert done.returncode == 0, done.stderr
    assert "Verdict: valid" in done.stdout
    (run,) = (cluttered / "runs").iterdir()
    nodes = rows(run / "nodes.jsonl")
    assert len({row["pid"] for row in nodes}) == 12
    assert all(row["memory_mib"] > 1 and row["cpu_s"] > 0 for row in nodes)
    assert {path.suffix for path in (run / "figures").iterdir()} == {".png", ".pdf", ".csv"}

    # The saved scenario repeats the run, here on the other engine.
    again = call(
        sys.executable,
        "-m",
        "skipyard",
        "run",
        run / "scenario.toml",
        "--engine",
        "sim",
        "--out",
        "again",
        cwd=cluttered,
    )
    assert again.returncode == 0, again.stderr
    fields = "method", "word", "source", "messages", "deliveries"
    first, second = (
        sorted([row[f] for f in fields] for row in rows(d / "queries.jsonl")) for d in (run, cluttered / "again")
    )
    assert first == second


def test_import_names_the_clash(cluttered):
    done = call(sys.executable, "-c", "import skipyard", cwd=cluttered)
    assert done.returncode == 1
    assert f"{cluttered / 'analysis/__init__.py'} hides it" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--out", ".", *SMALL], "never overwritten"),
        (["run", "--out", "mine.txt", *SMALL], "never overwritten"),
        (["run", "chrun"], "The bundled ones are"),
        (["run", "--set", "nodes"], "key=value"),
        (["run", "--set", "[red]x=1"], "`[red]x`"),
        (["report", "."], "run.json"),
        (["labels", "missing.csv"], "missing.csv"),
        (["bench", "fast"], "throughput"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_touches_nothing(tmp_path, arguments, message):
    (tmp_path / "mine.txt").write_text("precious")
    done = call(SKIPYARD, *arguments, cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert message in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine.txt", "precious")]


def test_labels_prints_them_and_says_how_it_read_them(tmp_path):
    (tmp_path / "tags.csv").write_text("year,hashtag\n2019,#München\n2020,#NA\n2021,#na\n")
    done = call(SKIPYARD, "labels", "tags.csv", cwd=tmp_path, LC_ALL="C", PYTHONUTF8="0")
    assert (done.stdout, "hashtag" in done.stderr) == ("münchen\nna\n", True)
