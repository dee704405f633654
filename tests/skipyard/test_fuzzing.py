import subprocess
import sys

import pytest

from emulator.config.scenario_file import load_scenario
from skipyard.fuzzing import faults_found, how_to_replay, method_for, random_scenario
from topologies.methods import METHODS, OVERLAYS

ALL = list(dict.fromkeys(map(method_for, range(100))))
SMALL_QUEUES = 88, 547, 876
"""Seeds in which a node's own surges fill a queue of 30 again and again."""


def test_the_seeds_go_through_every_method_and_overlay():
    assert set(ALL) >= {*METHODS, *(f"dst+{overlay}" for overlay in OVERLAYS if overlay != "skipgraph")}


def test_the_seeds_go_through_every_kind_of_trouble():
    scenarios = [random_scenario("ssa", seed) for seed in range(100)]
    faults = [fault for scenario in scenarios for fault in scenario.faults]
    assert {fault.kind for fault in faults} == {"kill", "leave", "pause", "partition"}
    assert {fault.target for fault in faults} == {"random", "adjacent", "nearby"}
    assert any(scenario.churn.mean_downtime_s for scenario in scenarios)
    assert any(scenario.bursts and scenario.network.service_ms for scenario in scenarios)
    assert any(scenario.bursts and scenario.network.bandwidth_kbps for scenario in scenarios)


@pytest.mark.parametrize("seed", [*range(len(ALL)), *SMALL_QUEUES])
def test_random_trouble_settles_exactly(seed):
    assert not faults_found((method_for(seed), seed)), how_to_replay(method_for(seed), seed)


def test_the_scenario_that_is_shown_is_the_one_that_was_run(tmp_path):
    seed = next(seed for seed in range(1, 100) if random_scenario("ssa", seed).network.matrix)
    shown = subprocess.check_output([sys.executable, "-m", "skipyard", "fuzz", "--show", str(seed)])
    (tmp_path / "replay.toml").write_bytes(shown)
    assert load_scenario(tmp_path / "replay.toml") == random_scenario(method_for(seed), seed)
