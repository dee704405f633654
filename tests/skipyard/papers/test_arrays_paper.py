from collections import defaultdict
from random import Random
from statistics import fmean

from analysis import style
from skipyard.papers.arrays.rings import stale_tables
from skipyard.papers.arrays.trials import Job, measure
from skipyard.papers.reproduction import reproduce
from skipyard.papers.setup import Setup
from topologies.overlays.chord.ids import CIRCLE


def test_the_theorems_hold_on_an_ideal_ring_of_64():
    values = defaultdict(list)
    for sample in measure(Setup(nodes=64), Job("ideal", "array", 64)):
        values[sample.experiment, sample.parameter].append(sample.value)
    assert set(values["across", 1]) == {1}
    assert set(values["across", 3]) == {1, 2, 3}
    assert set(values["elements", 0]) == {1}
    assert values["whole", 0] == [(32 * 1 + 31 * 2) / 63]
    assert 0 < max(values["pivots", 0]) <= 6


def test_stale_tables_have_right_neighbours_and_the_ratio_of_dead_fingers():
    rng = Random(1)
    peers = sorted((rng.randrange(CIRCLE), node) for node in range(1000))
    tables = list(stale_tables(peers, 0.3, "predecessor", rng))
    assert [table.successors[0] for table in tables] == peers[1:] + peers[:1]
    assert 0.25 < fmean(node >= 1000 for table in tables for _, node in table.fingers) < 0.35


def test_a_small_reproduction_draws_every_figure_and_fails_transfers_only_with_stale_fingers(tmp_path, monkeypatch):
    drawn = {}
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 1)
    monkeypatch.setattr(style, "save", lambda figure, data, folder, name: drawn.update({name: data}))
    claims = reproduce("arrays", Setup(nodes=16, graphs=2), tmp_path / "out")
    assert {name.split("-")[0] for name in drawn} >= {
        f"fig{n}" for n in (6, "7a", "7b", "7c", "8a", "8b", "8c", "9a", "9b", 10)
    }
    means = drawn["fig8c-sequential-by-ratio"].set_index(["method", "ratio"])["mean"]
    assert means["array, all", 0.0] == means["array, success", 0.0]
    assert means["array, all", 0.5] > means["array, success", 0.5]
    assert {claim.holds for claim in claims if claim.claim.startswith("Fig.")} == {"untestable"}
    assert {claim.holds for claim in claims if claim.claim[:9] in ("Theorem 2", "Theorem 3", "Theorem 4")} == {"yes"}
