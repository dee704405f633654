import pandas as pd
import pytest

from analysis.campaign import write_campaign_report
from analysis.campaign.report import write_results
from analysis.options import BadOptions, ReportOptions
from analysis.run import BadRunFolder
from tests.analysis.campaign.made_up import results
from tests.analysis.folders import node, query, write_campaign, write_run


@pytest.fixture(autouse=True)
def drawn(monkeypatch):
    """The figures by name. They are drawn, and only their numbers are saved, as rendering is what takes the time."""
    figures = {}

    def save(figure, data, folder, name, svg=False):
        folder.mkdir(parents=True, exist_ok=True)
        data.to_csv(folder / f"{name}.csv", index=False)
        (folder / f"{name}.png").touch()
        figures[name] = figure

    monkeypatch.setattr("analysis.style.save", save)
    return figures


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
    assert list(point[["low", "high"]]) == pytest.approx([0, 20 + half_width], abs=0.01)
    top = (tmp_path / "report.html").read_text(encoding="utf-8").partition(">Comparison</h2>")[0]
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
    write_campaign_report(tmp_path, figures=False)
    assert "Nodes: 10 · Engine: sim · Replicas: 3" in (tmp_path / "report.html").read_text()


def test_a_swept_table_of_queries_is_not_taken_for_their_number():
    campaign = results(
        lambda table, _: {"a": {"messages": table["timeout_s"]}}, {"queries": [{"timeout_s": 1}, {"timeout_s": 2}]}
    )
    assert list(campaign.valid.groupby(campaign.keys)["messages"].mean()) == [1, 2]
    assert set(campaign.valid["queries"]) == {100}


def test_writes_lost_in_any_phase_count(tmp_path):
    phases = {"churn": {"lost_writes": 3}, "settled": {"lost_writes": 1}}
    write_run(write_campaign(tmp_path, {}, [({}, 0)]) / "run-0", {"methods": {"array": {"phases": phases}}})
    write_campaign_report(tmp_path, figures=False)
    assert r"array & 1 & 4.00 \\" in (tmp_path / "tables/upkeep.tex").read_text()


def test_figures_lead_with_strict_recall_and_include_a_methods_own_measures(tmp_path, drawn):
    def rows(uptime_s, _):
        measures = {"strict_recall": 0.9, "timeout_share": 0.1, "never_joined_share": 0.2, "messages": 3}
        return {"a": measures | {"phase": "churn", "all_messages": 8, "counter_$hits": uptime_s}}

    write_results(results(rows, {"churn.mean_uptime_s": [30, 60]}, path=tmp_path))
    names = [name.removesuffix("-by-churn-mean-uptime-s") for name in drawn]
    assert names[:5] == [
        "churn-strict-recall",
        "churn-timeouts",
        "never-joined",
        "churn-messages",
        "churn-all-messages",
    ]
    *_, (name, own) = drawn.items()
    assert (own.axes[0].get_xlabel(), own.axes[0].get_ylabel()) == ("Mean uptime (s)", "$hits")
    assert list(figure_data(tmp_path, name)["mean"]) == [30, 60]


def test_options_shape_the_report_and_never_the_numbers(tmp_path, drawn):
    campaign = results(
        lambda n: {name: {"messages": len(name) + n} for name in ("ssa", "dst", "pier3")}, path=tmp_path / "c"
    )
    write_results(campaign, ReportOptions(("pier3", "ssa"), {"ssa": "Ours"}, width_in=5, out=tmp_path / "paper"))
    figure = drawn["messages-by-method"]
    assert figure.get_figwidth() == 5
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["pier3", "Ours"]
    assert "dst" not in (tmp_path / "paper/report.html").read_text() and not campaign.path.exists()
    assert "Ours is lowest" in (tmp_path / "paper/report.html").read_text()
    assert len(pd.read_csv(tmp_path / "paper/differences.csv")) == 3
    with pytest.raises(BadOptions, match="no method 'sa'"):
        write_results(campaign, ReportOptions(("sa",)))
