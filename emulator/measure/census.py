"""One round of asking every running node for its counters, and maybe for its links and its load."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from emulator.engines.base import Engine
from emulator.measure.checker import Findings
from emulator.measure.ledger import Ledger
from emulator.workloads.base import Workload
from node.control import Inspect, Status
from topologies.common.protocol import Fault, Ideal, Settings


@dataclass
class Census:
    """One round of asking, and what it has found so far."""

    serial: int
    started_s: float
    awaited: set[int]
    ideal: Ideal | None
    """What the links are checked against, if they are."""
    population: int
    heard_s: float
    """When the last answer came, or else when it began."""
    client: int | None = None
    """The node that must have no links at all."""
    links: Findings = field(default_factory=Findings)
    entries: Findings = field(default_factory=Findings)
    replicas: Findings = field(default_factory=Findings)
    statuses: dict[int, Status] | None = None
    """What each node has said, if that is kept."""
    held_replicas: dict[int, Sequence[str]] = field(default_factory=dict)
    has_entries: bool = False
    lags_s: list[float] = field(default_factory=list)

    @property
    def wrong_links(self) -> int:
        return self.links.count

    @property
    def wrong_entries(self) -> int:
        return self.entries.count

    @property
    def is_right(self) -> bool:
        return not (self.links.count or self.entries.count or self.replicas.count)

    @property
    def loop_lag_ms(self) -> float:
        """How late the timers of one node in twenty fired, or later."""
        return round(1000 * sorted(self.lags_s)[len(self.lags_s) * 19 // 20], 1) if self.lags_s else 0.0

    def take(self, status: Status) -> None:
        self.awaited.discard(status.node)
        node = status.node
        if node == self.client:
            self.links.add(Fault(node, "its links", link, None) for row in status.links or () for link in row)
        elif self.ideal is not None:
            self.links.add(self.ideal.link_faults(node, status.links))
            self.entries.add(self.ideal.entry_faults(node, status.entries))
            self.has_entries |= bool(status.entries)
            if status.replicas is not None:
                self.held_replicas[node] = status.replicas
            if self.statuses is not None:
                self.statuses[node] = status


class CensusTaker:
    """Runs one census at a time, and hands the nodes' counters to the ledger."""

    def __init__(
        self, engine: Engine, workload: Workload, settings: Settings, ledger: Ledger, on_end: Callable[[], None]
    ) -> None:
        self.current: Census | None = None
        self._engine = engine
        self._workload = workload
        self._members = workload.members
        self._settings = settings
        self._ledger = ledger
        self._on_end = on_end
        self._serial = 0
        self._ideal: tuple[object, Ideal] | None = None

    def ideal(self) -> Ideal:
        """What the running nodes' links and entries must be."""
        if self._ideal is None or self._ideal[0] != self._workload.truth_version:
            profiles = [member.profile for member in self._members.running()]
            self._ideal = self._workload.truth_version, self._workload.ideal(profiles, self._settings)
        return self._ideal[1]

    def begin(
        self,
        *,
        links: bool = False,
        load: bool = False,
        memory: bool = False,
        replicas: bool = False,
        keep: bool = False,
    ) -> Census:
        """With `keep`, the census holds on to every answer and every fault."""
        assert self.current is None
        self._serial += 1
        nodes = [member.node for member in self._members.running() if member.is_ready]
        ideal, now = self.ideal() if links else None, self._engine.now
        census = self.current = Census(self._serial, now, set(nodes), ideal, len(nodes), now)
        if keep:
            census.statuses, census.links.keeps_all, census.entries.keeps_all = {}, True, True
        if (client := self._members.client) and client.is_ready and client.is_running:
            census.client = client.node
            census.awaited.add(client.node)
            nodes.append(client.node)
        self._ledger.census_began()
        inspect = Inspect(census.serial, links, load, memory, replicas, self._ledger.oldest_query)
        for node in nodes:
            self._engine.send(node, inspect)
        self._end_if_done()
        return census

    def hear(self, status: Status) -> None:
        self._ledger.take(status)
        census, member = self.current, self._members[status.node]
        if census is not None and status.serial == census.serial and member.node in census.awaited:
            census.heard_s = self._engine.now
            census.take(status)
            if not member.was_paused:
                census.lags_s.append(status.counters.lag_s)
            member.was_paused = False
            self._end_if_done()

    def excuse(self, node: int) -> None:
        """Wait no longer for a node that has gone or is paused."""
        if self.current is not None:
            self.current.awaited.discard(node)
            self._end_if_done()

    def _end_if_done(self) -> None:
        if (census := self.current) is not None and not census.awaited:
            self.current = None
            if census.ideal is not None and census.held_replicas:
                census.replicas.add(census.ideal.replica_faults(census.held_replicas))
                census.held_replicas = {}
            self._ledger.census_ended(self._engine.now)
            self._on_end()
