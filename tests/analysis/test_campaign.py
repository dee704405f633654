import pandas as pd
import pytest

from analysis.campaign import write_campaign_report
from analysis.run import BadRunFolder
from tests.analysis.folders import node, query, write_campaign, write_run


def write_result(folder, messages, **info):
    write_run(folder, info, queries=[query(messages=messages, path_length=None, ended_s=None)])


def figure_data(folder, name):
    return pd.read_csv(folder / "figures" / f"{name}.csv")


def test_intervals_are_students_over_the_valid_repeats_alone(tmp_path):
    write_campaign(tmp_path, {"nodes": [100]}, [({"nodes": 100}, repeat) for repeat in range(8)])
    for run, messages in enumerate([10, 20, 30]):
        write_result(tmp_path / f"run-{run}", messages, warnings=["Lag."] if run == 1 else [])
    write_result(tmp_path / "run-3", 999, verdict="invalid", problems=["Two links are wrong."])
    write_result(tmp_path / "run-4", 999, status="failed", error="A node died.")
    write_result(tmp_path / "run-5", 999, status="running")
    write_result(tmp_path / "run-6", 999, format=2)

    summary = write_campaign_report(tmp_path)

    assert list(summary["state"]) == [
        *["valid"] * 3,
        "invalid",
        "failed",
        "unfinished",
        "unreadable",
        "missing",
    ]
    assert pd.read_csv(tmp_path / "summary.csv")["messages"].mean() == 20
    point = figure_data(tmp_path, "messages-by-nodes").iloc[0]
    half_width = 4.303 * 10 / 3**0.5  # From a table of Student's t, with two degrees of freedom.
    assert list(point[["n", "mean"]]) == [3, 20]
    assert list(point[["low", "high"]]) == pytest.approx([20 - half_width, 20 + half_width], abs=0.01)
    top = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<h2>Comparison")[0]
    for sentence in ("5 of 8 runs are left out", "Two links are wrong.", "A node died.", "run-1: Lag."):
        assert sentence in top


def test_points_are_never_averaged_together(tmp_path):
    sweep = {"nodes": [10, 20], "queries.word_lengths": [[3], [3, 5]]}
    points = [({"nodes": n, "queries.word_lengths": w}, 0) for n in (10, 20) for w in ([3], [3, 5])]
    write_campaign(tmp_path, sweep, points)
    for run in range(4):
        write_result(tmp_path / f"run-{run}", run + 1)
    write_campaign_report(tmp_path)
    for name in ("messages-by-nodes", "messages-by-queries-word-lengths"):
        data = figure_data(tmp_path, name)
        assert data[[*sweep, "mean"]].values.tolist() == [
            [10, "[3]", 1], [10, "[3, 5]", 2], [20, "[3]", 3], [20, "[3, 5]", 4],
        ]  # fmt: skip
        assert data["low"].isna().all()


def test_storage_against_path_length_without_a_sweep(tmp_path):
    write_campaign(tmp_path, {}, [({}, 0), ({}, 1)])
    for run in range(2):
        write_run(
            tmp_path / f"run-{run}",
            {"methods": {"ssa": {"alphabet": 2}, "ssa@16": {"alphabet": 16}}},
            queries=[query(path_length=4 + run), query(method="ssa@16", path_length=8)],
            nodes=[node(0, routing_entries=300), node(0, method="ssa@16", routing_entries=80 + 10 * run)],
        )
    write_campaign_report(tmp_path)
    data = figure_data(tmp_path, "storage-against-path-length")
    assert data[["alphabet_size", "storage", "path_length"]].values.tolist() == [[2, 300, 4.5], [16, 85, 8]]


def test_a_campaign_that_has_not_begun_says_so(tmp_path):
    summary = write_campaign_report(write_campaign(tmp_path, {"nodes": [10]}, [({"nodes": 10}, 0)]))
    assert list(summary["state"]) == ["missing"]
    assert "1 of 1 runs are left out" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "not a campaign folder"),
        ("{", "damaged"),
        ('{"format": 1}', "sweep"),
        ('{"format": 2}', "format 2"),
    ],
)
def test_a_bad_plan_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "campaign.json").write_text(text)
    with pytest.raises(BadRunFolder, match=message):
        write_campaign_report(tmp_path)


def test_the_page_names_the_size_and_the_engine_though_they_are_not_swept(tmp_path):
    write_result(write_campaign(tmp_path, {"replicas": [3]}, [({"replicas": 3}, 0)]) / "run-0", 4)
    write_campaign_report(tmp_path)
    assert "nodes: 10 · engine: sim · replicas: 3" in (tmp_path / "report.html").read_text()
