"""A campaign grows and travels, and is refused if it has changed."""

import json
import shutil
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest

import skipyard
from emulator.errors import BadInput
from skipyard.campaign.file import load_campaign
from skipyard.campaign.runner import begin, write_reports
from tests.skipyard.campaign.studies import carry_on, contents

pytestmark = pytest.mark.usefixtures("no_run_reports")

RELEASED = Path(__file__).with_name("released")
"""A campaign of Skipyard 0.3.0, which was stopped before the last of its four runs."""


@pytest.fixture(autouse=True)
def a_later_version(monkeypatch):
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "9.9" if name == "skipyard" else version(name))


def planned(source, out, **overrides):
    with begin(load_campaign(source, overrides), out) as jobs:
        return [job.run for job in jobs]


def stamps(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_ino) for path in (folder / "runs").glob("*/*/*")}


def test_a_campaign_grows_into_the_same_numbers_as_one_run_in_a_single_go(home):
    assert len(carry_on(home, repeats=2, **{"sweep.alphabet": [2, 4]})) == 4
    finished = stamps(home / "out")
    assert carry_on(home, repeats=3, **{"sweep.alphabet": [2, 4]}) == [(2, "valid"), (4, "valid")]
    assert carry_on(home, repeats=3) == [(3, "valid")] * 3
    carry_on(home, "at-once", repeats=3)
    for folder in "out", "at-once":
        write_reports(home / folder, figures=False)
    assert finished.items() <= stamps(home / "out").items()
    grown, at_once = (pd.read_csv(home / folder / "summary.csv") for folder in ("out", "at-once"))
    assert grown.drop(columns=["wall_s", "dilation"]).equals(at_once.drop(columns=["wall_s", "dilation"]))
    for name in "tables/cost.tex", "tables/balance.tex":
        assert (home / "out" / name).read_bytes() == (home / "at-once" / name).read_bytes()


def test_a_fixed_key_may_become_a_swept_one(home):
    before = planned(home / "c.toml", home / "out")
    after = planned(home / "c.toml", home / "out", **{"sweep.nodes": [5, 6]})
    assert [run.folder for run in after if run.scenario.nodes == 6] == [run.folder for run in before]
    assert len({run.folder for run in after}) == 6


def test_a_moved_folder_repeats_and_grows_without_the_files_that_it_began_with(home):
    carry_on(home)
    elsewhere = home.with_name("elsewhere")
    shutil.move(home / "out", elsewhere / "moved")
    shutil.move(home / "c.toml", elsewhere)
    shutil.rmtree(home)
    assert str(home) not in "".join(path.read_text() for path in elsewhere.rglob("*.toml"))

    assert len(carry_on(elsewhere, "again", source="moved")) == 3
    assert contents(elsewhere / "again", "*.jsonl") == contents(elsewhere / "moved", "*.jsonl") != {}
    assert carry_on(elsewhere, "moved", source="moved", **{"sweep.alphabet": [2, 3, 4, 5]}) == [(5, "valid")]
    assert carry_on(elsewhere, "moved", **{"sweep.alphabet": [2, 3, 4, 5, 6]}) == [(6, "valid")]
    first = elsewhere / "moved/runs/alphabet-2/repeat-1"
    again = skipyard.run(first / "scenario.toml", out=elsewhere / "one", figures=False)
    assert contents(again.path, "*.jsonl") == contents(first, "*.jsonl")


def test_swept_files_of_one_name_travel_and_are_never_taken_for_each_other(home):
    for year in "2019", "2020":
        (home / year).mkdir()
        (home / year / "tags.txt").write_text("".join(f"#y{year}n{number}\n" for number in range(30)))
    sweep = {"sweep.labels.file": [str(home / year / "tags.txt") for year in ("2019", "2020")]}
    before = planned(home / "c.toml", home / "out", **sweep)
    (home / "2019/tags.txt").unlink()
    with pytest.raises(BadInput, match=r"2019/tags\.txt cannot be read"):
        planned(home / "c.toml", home / "out", **sweep)
    after = planned(home / "out", home / "out")
    assert [run.folder for run in after] == [run.folder for run in before]
    assert [Path(run.scenario.labels.file).read_text()[2:6] for run in after] == ["2019", "2020"] * 3


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("c.toml", "count = 3", "count = 4", "`queries.count` was 3 and is 4"),
        ("c.toml", "count = 3", "", "`queries.count` was 3 and is 200"),
        ("c.toml", "[2, 3, 4]", "[2, 3, 5]", r"`sweep.alphabet` was \[2, 3, 4] and is \[2, 3, 5]"),
        ("c.toml", "repeats = 2", "", "`repeats` was 2 and is 1"),
        ("c.toml", "nodes = 6", "nodes = 6\nseed = 2", "`seed` was 1 and is 2"),
        ("tags.txt", "tag7", "tog7", "tags.txt is not the same"),
        ("fragile.py", "== 3", "== 4", "fragile.py is not the same"),
        ("helper.py", "1", "2", "helper.py is not the same"),
    ],
)
def test_a_change_is_noticed_and_a_comment_is_none(home, file, old, new, complaint):
    (home / "helper.py").write_text("DEPTH = 1")
    for name, line in ("c.toml", "repeats = 2\n"), ("fragile.py", "def unused():\n    import helper\n"):
        (home / name).write_text(line + (home / name).read_text())
    planned(home / "c.toml", home / "out")
    before, text = contents(home / "out"), (home / file).read_text()
    (home / file).write_text(text.replace(old, new))
    with pytest.raises(BadInput, match=complaint):
        carry_on(home)
    assert contents(home / "out") == before
    (home / file).write_text(text)
    (home / "c.toml").write_text("# a remark\n" + (home / "c.toml").read_text())
    assert len(planned(home / "c.toml", home / "out")) == 6


def test_a_released_campaign_opens_resumes_and_grows_with_the_seeds_that_it_has(tmp_path):
    home = shutil.copytree(RELEASED, tmp_path / "study")
    recorded = json.loads((home / "results/campaign.json").read_text())["runs"]
    records = contents(home / "results/runs")
    with pytest.warns(UserWarning, match="1 of the 4 runs"):
        opened = skipyard.load(home / "results")
    assert len(opened.runs) == 3 and opened.summary["strict_recall"].isna().all()
    assert "recall of joined" in opened._repr_html_()

    assert carry_on(home, "results", "study.toml") == [(8, "valid")]
    grown = carry_on(home, "results", "results", repeats=3, **{"sweep.alphabet": [2, 4, 8]})
    assert [alphabet for alphabet, _ in grown] == [4, 4, 2, 4, 8]
    write_reports(home / "results", figures=False)

    assert records.items() <= contents(home / "results/runs").items()
    runs = pd.read_csv(home / "results/summary.csv").drop_duplicates("folder").set_index("folder")
    for run in recorded:
        assert json.loads((home / "results" / run["folder"] / "run.json").read_text())["seed"] == run["seed"]
    assert not runs.duplicated(["alphabet", "seed"]).any()
    assert runs.loc[runs["repeat"] == 3, "seed"].nunique() == 1
    assert runs["version"].value_counts().to_dict() == {"v0.3.0": 3, "v9.9": 6}
    page = (home / "results/report.html").read_text()
    assert "3 by 0.3.0 and 6 by 9.9" in page and "[n = 1]" in page


def test_a_released_campaign_keeps_the_defaults_that_it_began_with(tmp_path):
    small = {"nodes": 5, "repeats": 1, "methods": ["ssa"]}
    planned("churn-rate", tmp_path, **small, **{"queries.count": 30})
    record = json.loads((tmp_path / "campaign.json").read_text()) | {"version": "0.3.0"}
    for scenario in record["scenarios"]:
        scenario["churn"]["trace_start_s"] = 0.0
    (tmp_path / "campaign.json").write_text(json.dumps(record))

    runs = planned("churn-rate", tmp_path, **small, **{"sweep.churn.mean_uptime_s": [30, 45, 60, 120, 300, 600]})
    assert [(run.scenario.queries.count, run.scenario.churn.trace_start_s) for run in runs] == [(30, 0)] * 6
    with pytest.raises(BadInput, match=r"`queries\.count` was 30 and is 31"):
        planned(tmp_path, tmp_path, **{"queries.count": 31})
