"""The user's choices for a reproduction, and the scenarios that follow from them."""

from dataclasses import dataclass
from typing import Any

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import make_scenario

PAPER_NODES = 10_000
PROCESS_NODES = 200
MIN_NODES = 16
NEVER_S = 1e6

_QUIET = {
    "bootstrap": "preload",
    # Nothing fails here, so probes and refreshes would only cost time, and a retry would change a path.
    "upkeep": {"probe_period_s": NEVER_S, "refresh_period_s": NEVER_S, "retry_s": 120, "ack_timeout_s": 30},
    "queries": {"timeout_s": 120},
}


@dataclass(frozen=True)
class Setup:
    """The options of `skipyard reproduce`. Jobs get it too, so it holds only plain values."""

    nodes: int = PAPER_NODES
    engine: str = "sim"
    seed: int = 1
    labels: str | None = None
    column: str | None = None
    encoding: str | None = None
    graphs: int | None = None
    """Behind each mean. None leaves it to the paper, and `reproduce` fills that in."""

    @property
    def graph_numbers(self) -> range:
        return range(self.graphs or 1)

    @property
    def is_paper_size(self) -> bool:
        return self.nodes == PAPER_NODES

    @property
    def smaller_sizes(self) -> list[int]:
        """Network sizes below `nodes`, each about a third of the next, to show how a figure grows."""
        return [size for size in (16, 32, 100, 316, 1000, 3162, 10_000, 31_623) if size < self.nodes]

    def scenario(self, method: str, overrides: dict[str, Any] | None = None, *, graph: int = 0) -> Scenario:
        """A quiet, preloaded network. `overrides` has dotted keys. Each `graph` has other links, labels and queries."""
        # Spaced out, so that neighbouring seeds share no graph.
        seed = (self.seed + 1_000_003 * graph) % 2**63 if graph else self.seed
        labels = {"file": self.labels, "column": self.column, "encoding": self.encoding}
        keys = {"methods": [method], "nodes": self.nodes, "engine": self.engine, "seed": seed, "labels": labels}
        return make_scenario(_QUIET | keys, overrides)
