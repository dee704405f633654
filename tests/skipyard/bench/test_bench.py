"""The benchmarks at a size at which only their working can be judged."""

import re

import pandas as pd
import pytest

from emulator.errors import BadInput
from emulator.progress import no_progress
from skipyard.bench import fidelity, measures, throughput


@pytest.mark.parametrize("method", measures.QUERIES_PER_NODE)
def test_the_nodes_and_the_relay_take_turns(method, monkeypatch):
    monkeypatch.setattr(throughput, "RELAY_TURN_S", 0.2)
    monkeypatch.setattr(throughput, "RESUMING_S", 0.1)
    monkeypatch.setattr(measures, "TURNS_PER_ROUND", 2)
    monkeypatch.setattr(measures, "QUERIES_PER_NODE", {method: 1})
    ((what, value, against),) = measures.throughput(nodes=6, rounds=1)
    assert what.startswith(method)
    assert int(value.replace(",", "")) > 0
    assert "of the relay" in against


def test_there_must_be_room_for_the_relay_too(monkeypatch):
    monkeypatch.setattr("emulator.engines.machine.free_memory_mib", lambda: 100)
    with pytest.raises(BadInput, match="24 nodes need"):
        throughput.measure_throughput("ssa", 12, 1, 1)


@pytest.mark.parametrize(("name", "rows"), [("joining", 2), ("chord", 1), ("idle", 4), ("memory", 4), ("growth", 4)])
def test_each_benchmark_gives_its_figures(name, rows, monkeypatch):
    monkeypatch.setattr(measures, "IDLE_S", 0.05)
    measure, _ = measures.BENCHMARKS[name]
    values = [value for _, value, _ in measure(2 if name == "growth" else 4, 1)]
    assert [bool(re.match(r"\d", value)) for value in values] == [True] * rows


def test_fidelity_sets_the_engines_side_by_side(tmp_path):
    keys = {"nodes": 4, "queries.count": 0, "churn.duration_s": 0.5, "upkeep.failure_timeout_s": 0.1}
    rows = {what.strip(): rest for what, *rest in fidelity.fidelity(["busy"], keys, tmp_path, no_progress)}
    drawn = pd.read_csv(tmp_path / "fidelity.csv").groupby("engine")["latency_ms"].median()
    assert rows["median latency"][0] == f"{drawn['process']:.0f} ms"
    assert rows["median latency"][1].startswith(f"{drawn['sim']:.0f} ms (")
    assert rows["median join"][0] == "not measured"
    with pytest.raises(BadInput, match="no case 'huge'"):
        next(fidelity.fidelity(["large", "huge"], keys, tmp_path, no_progress))
