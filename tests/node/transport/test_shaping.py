from statistics import fmean

import pytest

from node.transport.shaping import LinkModel, Shaper
from tests.support import run


def test_loss_repeats_and_jitter_come_at_their_rates():
    shaper = Shaper(LinkModel(latency_s=0.02, jitter_s=0.005, loss=0.1, duplicates=0.2), node=1, seed=1)
    fates = [shaper.delays_s(0) for _ in range(20_000)]
    delays = [delay for fate in fates for delay in fate]
    assert fmean(not fate for fate in fates) == pytest.approx(0.1, abs=0.01)
    assert fmean(len(fate) == 2 for fate in fates if fate) == pytest.approx(0.2, abs=0.01)
    assert (min(delays), fmean(delays), max(delays)) == pytest.approx((0.015, 0.02, 0.025), abs=0.0002)


def test_a_matrix_gives_half_the_round_trip_and_a_cut_nothing():
    shaper = Shaper(LinkModel(round_trips_ms=[[0, 100], [60, 0]]), node=3, seed=1)
    assert (shaper.delays_s(0), shaper.delays_s(1)) == ([0.05], [0])
    shaper.cut([frozenset({0, 5})])
    assert (shaper.delays_s(0), shaper.delays_s(1)) == ([], [0])


@pytest.mark.parametrize("engine", ["sim", "process"])
def test_no_answer_comes_faster_than_its_hops_allow(engine):
    rows = run(engine=engine, nodes=8, methods=["ssa"], queries={"count": 4}, network={"latency_ms": 20})
    for row in rows.rows("queries"):
        latency_us = round(1e6 * (row["ended_s"] - row["issued_s"]))  # Each time is rounded to a microsecond.
        assert latency_us + 1 >= 20_000 * (1 + max(hops for _, hops in row["deliveries"]))
