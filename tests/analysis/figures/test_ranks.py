import pytest

from analysis import style
from analysis.figures.load import load_charts
from analysis.run import load_run
from analysis.summary import summarise
from tests.analysis.folders import node, write_run


@pytest.fixture(scope="module")
def charts(tmp_path_factory):
    """400 messages in all, of 50 bytes on average."""
    nodes = [
        node(n, received=received, upkeep_received=100 - received, bytes_received=size, labels=[])
        for n, (received, size) in enumerate([(0, 1000), (10, 2000), (30, 3000), (0, 14000)])
    ]
    run = load_run(write_run(tmp_path_factory.mktemp("run"), nodes=nodes))
    return {chart.name: chart for chart in load_charts(run, summarise(run), style.looks(run.methods))}


@pytest.mark.parametrize(("name", "mean"), [("messages-by-rank", 10), ("bytes-by-rank", 5000), ("storage-by-rank", 8)])
def test_every_figure_by_rank_draws_the_band_of_chance_around_its_mean(charts, name, mean):
    data, (band,) = charts[name].data, charts[name].figure.axes[0].collections
    assert data["chance_low"].iloc[0] > mean > data["chance_high"].iloc[-1]
    assert set(band.get_paths()[0].vertices[:, 1]) == {*data["chance_low"], *data["chance_high"]}


def test_chance_throws_messages_and_not_single_bytes(charts):
    busiest = charts["bytes-by-rank"].data.iloc[0]
    assert (busiest["node"], busiest["byte_load"]) == (3, 14000)
    assert 50 * 118 < busiest["chance_high"] < 50 * 126


def test_the_lorenz_curve_adds_up_from_the_least_loaded_node(charts):
    messages, all_bytes = (ax.lines[0].get_xydata().tolist() for ax in charts["lorenz-curve"].figure.axes)
    assert messages == [[0, 0], [0.25, 0], [0.5, 0], [0.75, 0.25], [1, 1]]
    assert [share for _, share in all_bytes] == [0, 0.05, 0.15, 0.3, 1]
