"""Small random scenarios of joins, leaves, crashes, pauses, partitions, loss and reordering, to search for races.

Each follows from its seed, runs on `sim`, and must settle with every link, entry and answer right. The damage
is bounded, because no protocol can join up two groups of survivors of which neither has heard of the other.
"""

from random import Random
from shlex import quote
from typing import Any

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import make_scenario
from emulator.errors import RunFailed
from emulator.output.runfolder import Recorder
from emulator.run.plan import Plan
from orchestrator import conduct

DURATION_S = 20


def random_scenario(method: str, seed: int) -> Scenario:
    rng = Random(f"fuzz {seed}")
    faults: list[dict[str, Any]] = []
    for kind in rng.sample(["kill", "leave", "pause", "pause", "partition", "partition"], rng.randrange(4)):
        fault = {"at_s": round(rng.uniform(0, DURATION_S - 12), 2), "kind": kind}
        if kind in ("pause", "partition"):
            fault |= {"share": round(rng.uniform(0.1, 0.5), 2), "for_s": round(rng.uniform(0.5, 12), 2)}
        else:
            fault |= {"share": round(rng.uniform(0.1, 0.35), 2)}
        faults.append(fault)
    return make_scenario(
        {
            "seed": seed,
            "engine": "sim",
            "methods": [method],
            "nodes": rng.randint(10, 24),
            "alphabet": rng.choice([2, 2, 3, 16]),
            "replicas": rng.choice([1, 2, 3, 3]),
            "bootstrap": rng.choice(["join", "join", "preload"]),
            "labels": {"per_node": rng.choice([1, 1, 2])},
            "queries": {"word_lengths": [1, 3], "count": 5, "timeout_s": 30},
            "ranges": {"sizes": [1, 2]},
            "arrays": {"length": 16, "scan_length": 4},
            "churn": {
                "duration_s": DURATION_S,
                "mean_uptime_s": rng.choice([30, 60, 200]),
                "crash_share": rng.choice([0, 0.5, 1]),
                "queries_per_s": 2,
                "label_changes_per_s": rng.choice([0, 0.5]),
            },
            "faults": faults,
            "network": {
                "latency_ms": rng.choice([0, 5, 30]),
                "jitter_ms": rng.choice([0, 5, 30]),
                "loss": rng.choice([0, 0, 0.01, 0.05]),
                "duplicates": rng.choice([0, 0.05]),
            },
            "upkeep": {"refresh_period_s": 10, "concurrent_joins": rng.choice([1, 4, 24])},
        }
    )


def faults_found(method_and_seed: tuple[str, int]) -> list[str]:
    """Empty if the run ends valid."""
    scenario = random_scenario(*method_and_seed)
    recorder = Recorder(scenario)
    try:
        conduct(Plan(scenario), recorder)
    except RunFailed as error:
        return [str(error)]
    return recorder.info.problems


def how_to_replay(method: str, seed: int) -> str:
    return f"skipyard fuzz --methods {quote(method)} --show {seed} > replay.toml && skipyard run replay.toml"
