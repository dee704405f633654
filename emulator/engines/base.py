"""What the emulator needs of an engine. One suite of tests runs against all of them."""

from abc import ABC, abstractmethod

from node.clock import Lateness
from node.control import Command, Report
from topologies.common.protocol import Profile


class Engine(ABC):
    """Runs one network. Whoever makes one must close it."""

    @property
    @abstractmethod
    def now(self) -> float:
        """Emulated seconds since the engine was made. Every time in the records is read from this one clock."""

    @property
    def dilation(self) -> float | None:
        """The wall seconds that an emulated second takes just now, if the two are tied."""
        return None

    @abstractmethod
    def start(self, profile: Profile) -> None:
        """Start a node, which reports `Ready` and then takes commands."""

    @abstractmethod
    def send(self, node: int, command: Command) -> None: ...

    @abstractmethod
    def kill(self, node: int) -> None: ...

    @abstractmethod
    def pause(self, node: int) -> None: ...

    @abstractmethod
    def resume(self, node: int) -> None: ...

    @abstractmethod
    def poll(self, until_s: float) -> list[Report]:
        """Return as soon as there are reports, and at `until_s` at the latest."""

    @abstractmethod
    def close(self) -> None:
        """End every node. Nothing is left behind when this returns."""

    def cpu_times_s(self) -> tuple[float, float] | None:
        """Running totals of the busy and of all time of the cores that the nodes use, if they use real ones."""
        return None

    def lateness(self) -> Lateness | None:
        """How well the nodes have kept up with the clock so far, if they can fall behind it."""
        return None
