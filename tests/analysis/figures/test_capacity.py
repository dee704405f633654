import pytest

from analysis import style
from analysis.figures.capacity import capacity_charts
from analysis.run import load_run
from tests.analysis.folders import write_burst_run


@pytest.fixture(scope="module")
def charts(tmp_path_factory):
    run = load_run(write_burst_run(tmp_path_factory.mktemp("run")))
    return {chart.name: chart for chart in capacity_charts(run, style.looks(run.methods))}


def test_the_busiest_node_comes_first_and_far_above_chance(charts):
    first = charts["busy-share-by-rank"].data.query("method == 'pier3'").iloc[0]
    assert (first["node"], first["busy_share"]) == (7, 0.6) and 0.12 < first["chance_high"] < 0.2


def test_the_heat_map_shows_the_hot_node_on_top_while_the_burst_lasts(charts):
    ax = charts["busy-heat-map"].figure.axes[1]
    (mesh,) = ax.collections
    assert [label.get_text() for label in ax.get_yticklabels()[:2]] == ["7", "19"]
    assert mesh.get_array()[0].tolist() == [0.07, 0.07, 1, 1, 0.07, 0.07]
    assert mesh.get_coordinates()[0, :, 0].tolist() == [0, 1, 2, 3, 4, 5, 6]


def test_throughput_counts_an_answer_when_it_comes_and_latency_when_it_was_asked(charts):
    assert charts["throughput-and-latency-by-offered-load"].data.round().values.tolist() == [
        ["ssa", 4, 10, 10, 10],
        ["ssa", 2, 40, 40, 10],
        ["pier3", 4, 10, 15, 10],
        ["pier3", 2, 40, 20, 3000],
    ]
