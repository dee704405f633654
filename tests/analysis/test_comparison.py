import shutil
from pathlib import Path

import pandas as pd
import pytest

from analysis.comparison import write_comparison, write_comparison_report
from analysis.comparison.sources import differing_settings, load_sources
from analysis.options import BadOptions, ReportOptions
from analysis.run import BadRunFolder
from emulator.config.scenario_file import load_scenario, to_toml
from tests.analysis.folders import query, write_campaign, write_run


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """The figures are a campaign's, and the browser's test draws a comparison's."""
    monkeypatch.setattr("analysis.campaign.report.save_charts", lambda *_: [])


def run(folder, messages, scenario="", **info):
    rows = [query(method=method, messages=messages, all_messages=messages) for method in ("ssa", "a_b&<c>")]
    return write_run(folder, info, scenario, queries=rows)


def campaign(folder, factor, loss):
    write_campaign(folder, {"nodes": [10]}, [({"nodes": 10}, repeat) for repeat in range(3)])
    for repeat, network in enumerate([100, 200, 150]):
        run(folder / f"run-{repeat}", network + factor + repeat / 10, f"nodes = 10\nnetwork.loss = {loss}")
    return folder


def test_runs_are_shown_with_only_the_settings_in_which_they_differ(tmp_path):
    shared = "nodes = 10\n[[faults]]\nat_s = 1\n"
    one = run(tmp_path / "x/run", 10, f'labels.file = "inputs/0123abcd/t.txt"\n{shared}share = 0.1')
    other = run(tmp_path / "y/run", 15, f'labels.file = "inputs/4567abcd/t.txt"\nchurn.duration_s = 5\n{shared}')
    comparison = write_comparison([one, other], tmp_path / "out")
    assert comparison.settings.to_numpy().tolist() == [
        ["labels.file", "t.txt (0123abcd)", "t.txt (4567abcd)"],
        ["faults.0.share", "0.1", "–"],
        ["churn.duration_s", "–", "5"],
    ]
    page = (tmp_path / "out/report.html").read_text()
    assert "goes from 10.0 in x/run to 15.0 in y/run (+50%)" in page and "Single runs cannot tell" in page
    assert "<c>" not in page and r"a\_b\&\textless{}c" in (tmp_path / "out/tables/cost.tex").read_text()


def test_keys_that_came_after_a_released_run_differ_only_if_they_are_set(tmp_path):
    old = Path(__file__).parents[1] / "skipyard/campaign/released/results/runs/1-alphabet-2/repeat-1"
    scenario = load_scenario(old / "scenario.toml", {"network.service_ms": 4, "churn.trace_start_s": 7})
    new = write_run(tmp_path, {"versions": {"skipyard": "9.9"}}, to_toml(scenario))
    assert differing_settings(load_sources([old, new])).to_numpy().tolist() == [
        ["Skipyard's version", "0.3.0", "9.9"],
        ["network.service_ms", "–", "4"],
    ]


def test_campaigns_are_paired_by_seed_and_move_with_their_comparison(tmp_path):
    home = tmp_path / "home"
    write_comparison([campaign(home / "clean", 0, 0), campaign(home / "lossy", 7, 0.1)], home / "out")
    shutil.move(home, tmp_path / "moved")
    write_comparison_report(tmp_path / "moved/out", ReportOptions(("ssa",), {"ssa": "Ours"}))
    table = pd.read_csv(tmp_path / "moved/out/differences.csv").query("measure == 'messages'")
    assert (
        table[["source", "other", "n", "difference", "real"]].to_numpy().tolist()
        == [["clean", "lossy", 3, -7, True]] * 2
    )
    page = (tmp_path / "moved/out/report.html").read_text()
    assert "differ in network.loss." in page and "Ours" in page and "a_b" not in page


def test_an_invalid_run_gives_no_numbers_and_a_run_takes_its_place_among_a_campaigns_points(tmp_path):
    folders = [
        campaign(tmp_path / "c", 0, 0),
        run(tmp_path / "r", 5, "nodes = 10"),
        run(tmp_path / "bad", 9, verdict="invalid"),
    ]
    results = write_comparison(folders, tmp_path / "out").results
    assert results.valid.groupby(["source", "nodes"]).size().to_dict() == {("c", 10): 6, ("r", 10): 2}
    assert list(results.left_out["run"]) == ["bad"]


def test_what_cannot_be_compared_is_refused_before_anything_is_written(tmp_path):
    one, other = run(tmp_path / "one", 1), run(tmp_path / "other", 2)
    for folders, out, complaint in [
        ([one], "out", "two folders or more"),
        ([one, one / "../one"], "out", "twice"),
        ([one, tmp_path / "none"], "out", "not a folder"),
        ([one, tmp_path], "out", "not a run folder"),
        ([one, other], "one", "never overwritten"),
    ]:
        with pytest.raises((BadOptions, BadRunFolder), match=complaint):
            write_comparison(folders, tmp_path / out)
    assert not list(tmp_path.rglob("comparison.json"))
