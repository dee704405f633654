"""The truth about who is in the network, and since when. It is used to check, never to help."""

import math
from dataclasses import dataclass, field

from topologies.common.protocol import Profile


@dataclass(slots=True)
class Member:
    profile: Profile
    pid: int | None = None
    host: str | None = None
    is_ready: bool = False
    started_s: float = math.inf
    """When it was told to join."""
    joined_s: float = math.inf
    resumed_s: float = -math.inf
    pauses: int = 0
    """How many faults hold it paused now."""
    was_paused: bool = False
    """Since its last report, whose timer lag then says nothing about the machine."""
    has_ended: bool = False
    labels_added_s: dict[str, float] = field(default_factory=dict)
    label_removed_s: float = -math.inf

    @property
    def node(self) -> int:
        return self.profile.node

    @property
    def has_joined(self) -> bool:
        return self.joined_s < math.inf

    @property
    def is_running(self) -> bool:
        return not self.has_ended and not self.pauses

    def has_run_since(self, at_s: float) -> bool:
        """Whether it had joined by then, and has neither stopped nor paused since."""
        return self.is_running and self.joined_s <= at_s and self.resumed_s <= at_s

    def labels_held_since(self, at_s: float) -> list[str]:
        return [label for label in self.profile.labels if self.labels_added_s.get(label, -math.inf) <= at_s]


class Members(dict[int, Member]):
    """Every node that was ever started, by its number."""

    def __init__(self) -> None:
        super().__init__()
        self.version = 0
        """Changes whenever `running`, or a label of one of them, does."""
        self.client: Member | None = None
        """A node outside the overlay. It never joins, is not among `running`, and no fault picks it."""
        self._running: list[Member] | None = None

    def changed(self) -> None:
        self.version += 1
        self._running = None

    def running(self) -> list[Member]:
        """In the order in which they were started."""
        if self._running is None:
            self._running = [member for member in self.values() if member.is_running and member is not self.client]
        return self._running
