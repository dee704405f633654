"""One round of asking every running node for its counters, and maybe for its links and its load."""

from dataclasses import dataclass, field

from emulator.measure import checker
from node.control import Status
from topologies.common.protocol import Ideal


@dataclass
class Census:
    serial: int
    started_s: float
    awaited: set[int]
    ideal: Ideal | None
    """What the links are checked against, if they are."""
    population: int
    client: int | None = None
    """The node that must have no links at all."""
    wrong_links: int = 0
    wrong_entries: int = 0
    has_entries: bool = False
    lags_s: list[float] = field(default_factory=list)

    @property
    def is_right(self) -> bool:
        return not self.wrong_links and not self.wrong_entries

    @property
    def loop_lag_ms(self) -> float:
        """How late the timers of one node in twenty fired, or later."""
        return round(1000 * sorted(self.lags_s)[len(self.lags_s) * 19 // 20], 1) if self.lags_s else 0.0

    def take(self, status: Status) -> None:
        self.awaited.discard(status.node)
        if status.node == self.client:
            self.wrong_links += checker.wrong_links(status.links or (), ())
        elif self.ideal is not None:
            self.wrong_links += checker.wrong_links(status.links, self.ideal.links(status.node))
            self.has_entries |= bool(status.entries)
            self.wrong_entries += self.ideal.wrong_entries(status.node, status.entries)
