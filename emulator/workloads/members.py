"""The truth about who is in the network, and since when. It is used to check, never to help."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from topologies.common.protocol import Profile


class Window(NamedTuple):
    """The time around a query's issue throughout which a node must have run and matched, to be due."""

    from_s: float
    to_s: float


@dataclass(slots=True)
class Member:
    """One node as it truly is, with its past."""

    profile: Profile
    pid: int | None = None
    host: str | None = None
    is_ready: bool = False
    arrived_s: float = -math.inf
    """When it was told to join. The founders have always run."""
    ended_s: float = math.inf
    paused: tuple[Window, ...] = ()
    past_labels: tuple[tuple[float, tuple[str, ...]], ...] = ()
    """Each time at which its labels changed, with those that it held until then."""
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

    def ran_throughout(self, window: Window) -> bool:
        if self.arrived_s > window.from_s or self.ended_s <= window.to_s:
            return False
        return not any(pause.from_s <= window.to_s and pause.to_s > window.from_s for pause in self.paused)

    def ran_within(self, window: Window) -> bool:
        """Whether it was there, paused or not, at any time of the window."""
        return self.arrived_s <= window.to_s and self.ended_s > window.from_s

    def labels_within(self, window: Window) -> Iterator[tuple[str, ...]]:
        """Each set of labels that it held at some time of the window."""
        for until_s, labels in self.past_labels:
            if until_s > window.from_s:
                yield labels
                if until_s > window.to_s:
                    return
        yield self.profile.labels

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
