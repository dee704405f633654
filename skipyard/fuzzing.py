"""The search for races: small random scenarios of churn, faults, bad links and overload.

Each follows from its seed, runs on `sim`, and must settle with every link, entry and answer right.
"""

from functools import cache
from pathlib import Path
from random import Random
from shlex import quote
from typing import Any

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import make_scenario
from emulator.errors import RunFailed
from emulator.output.runfolder import Recorder
from emulator.run.methods import resolve_method
from emulator.run.plan import Plan
from node.transport.shaping import LinkModel
from orchestrator import conduct
from topologies.methods import DEFAULT_OVERLAY, METHODS, OVERLAYS
from topologies.services.service import Service

DURATION_S = 20
LONGEST_FAULT_S = 12
ROUND_TRIPS = Path(__file__).with_name("fuzz_round_trips.tsv")


def method_for(seed: int) -> str:
    """The seeds take turns among all bundled methods, and all pairings of a service and an overlay."""
    return _all_methods()[seed % len(_all_methods())]


@cache
def _all_methods() -> list[str]:
    services = [name for name in METHODS if issubclass(_protocol(name), Service) and _takes_words(name)]
    return [*METHODS, *(f"{name}+{overlay}" for name in services for overlay in OVERLAYS if overlay != DEFAULT_OVERLAY)]


def _protocol(method: str) -> Any:
    return resolve_method(method, Scenario(), LinkModel()).protocol


def _takes_words(method: str) -> bool:
    return bool(_protocol(method).workload == "substring")


def random_scenario(method: str, seed: int) -> Scenario:
    rng = Random(f"fuzz {seed}")
    network = _random_network(rng)
    kinds = rng.sample(["kill", "leave", "pause", "pause", "partition", "partition"], rng.randrange(4))
    keys: dict[str, Any] = {
        "seed": seed,
        "engine": "sim",
        "methods": [method],
        "nodes": rng.randint(10, 24),
        "alphabet": rng.choice([2, 2, 3, 16]),
        "replicas": rng.choice([1, 2, 3, 3]),
        "bootstrap": rng.choice(["join", "join", "preload"]),
        "labels": {"per_node": rng.choice([1, 1, 2])} | rng.choice([{}, {}, {}, {"popularity": 1.0}]),
        "queries": {"word_lengths": [1, 3], "count": 5, "timeout_s": 30},
        "lookups": {"count": 10},
        "ranges": {"sizes": [1, 2]},
        "arrays": {"length": 16, "scan_length": 4},
        "churn": {
            "duration_s": DURATION_S,
            "mean_uptime_s": rng.choice([30, 60, 200]),
            "crash_share": rng.choice([0, 0.5, 1]),
            "queries_per_s": 2,
            "label_changes_per_s": rng.choice([0, 0.5]),
        }
        | rng.choice([{}, {}, {"mean_downtime_s": 5}]),
        "faults": [_random_fault(rng, kind, "matrix" in network) for kind in kinds],
        "network": network,
        "upkeep": {"refresh_period_s": 10, "concurrent_joins": rng.choice([1, 4, 24])},
    }
    bucket_size = rng.choice([1, 2, 4, 20])  # With the usual 20, so few nodes would all know each other.
    if "kademlia" in method:
        keys["params"] = {"k": bucket_size}
    if "queue" in network and rng.random() < 0.5 and _takes_words(method):
        keys["bursts"] = [{"word": "ing", "at_s": round(rng.uniform(0, 15), 2), "for_s": 1, "queries_per_s": 400}]
    return make_scenario(keys)


def _random_network(rng: Random) -> dict[str, Any]:
    latency_ms = rng.choice([0, 5, 30, None])
    latency: dict[str, Any] = {"matrix": str(ROUND_TRIPS)} if latency_ms is None else {"latency_ms": latency_ms}
    limit: dict[str, Any] = rng.choice([{"service_ms": 1}, {"service_ms": 5}, {"bandwidth_kbps": 500}])
    capacity = limit | {"queue": rng.choice([30, 200, 1000])} if rng.random() < 0.3 else {}
    flaws = {
        "jitter_ms": rng.choice([0, 5, 30]),
        "loss": rng.choice([0, 0, 0.01, 0.05]),
        "duplicates": rng.choice([0, 0.05]),
    }
    return {**latency, **flaws, **capacity}


def _random_fault(rng: Random, kind: str, has_matrix: bool) -> dict[str, Any]:
    fault = {
        "at_s": round(rng.uniform(0, DURATION_S - LONGEST_FAULT_S), 2),
        "kind": kind,
        "share": round(rng.uniform(0.1, 0.7 if kind == "kill" else 0.5), 2),
        "target": rng.choice(["random", "adjacent", "nearby" if has_matrix else "random"]),
    }
    return fault | {"for_s": round(rng.uniform(0.5, LONGEST_FAULT_S), 2)} if kind in ("pause", "partition") else fault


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
