"""Adds up what each node reports, into its row of `nodes.jsonl` for the phase."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from emulator.output.records import NodeRow
from emulator.workloads.members import Member, Members
from node.control import Status, Usage
from topologies.common.protocol import Load

SUMMED = "sent", "received", "upkeep_sent", "upkeep_received", "bytes_sent", "bytes_received", "dropped", "rejected"
BUSY_WORDS_SHOWN = 3


class BusyTimes:
    """How long each node's uplink and processor have worked, over some stretch of time."""

    def __init__(self) -> None:
        self._times_s: dict[int, tuple[float, float, float]] = {}

    def add(self, node: int, usage: Usage) -> None:
        elapsed_s, uplink_s, service_s = self._times_s.get(node, (0, 0, 0))
        self._times_s[node] = (
            elapsed_s + usage.elapsed_s,
            uplink_s + usage.uplink_busy_s,
            service_s + usage.service_busy_s,
        )

    def take_shares(self) -> dict[int, float]:
        """By node, the busy share of the busier of the two. The next stretch begins."""
        times_s, self._times_s = self._times_s, {}
        return {
            node: round(min(1, max(0, *busy_s) / elapsed_s), 4)
            for node, (elapsed_s, *busy_s) in sorted(times_s.items())
            if elapsed_s > 0
        }


class NodeRows:
    """The rows of the phase under way, and of the one before."""

    def __init__(self, method: str, members: Members) -> None:
        self.current: dict[int, NodeRow] = {}
        self.last: dict[int, NodeRow] = {}
        self.busy_since_sample = BusyTimes()
        self._busy = BusyTimes()
        self._words: defaultdict[int, Counter[str]] = defaultdict(Counter)
        self._method = method
        self._members = members

    def take(self, status: Status) -> None:
        counters, row = status.counters, self.row_of(self._members[status.node])
        for name in SUMMED:
            setattr(row, name, getattr(row, name) + getattr(counters, name))
        if row.pid is not None:
            row.cpu_s = round((row.cpu_s or 0) + counters.cpu_s, 6)
        if status.memory_mib is not None:
            row.memory_mib = round(status.memory_mib, 3)
        if status.load is not None:
            row.overlay_id = status.overlay_id
            for name in Load.__struct_fields__:
                setattr(row, name, getattr(status.load, name))
        for name, value in counters.own_counters.items():
            row.counters[name] = row.counters.get(name, 0) + value
        row.gauges |= counters.own_gauges
        if usage := counters.usage:
            row.queue_max, row.overflow = max(row.queue_max or 0, usage.queue_max), (row.overflow or 0) + usage.overflow
            self._busy.add(status.node, usage)
            self.busy_since_sample.add(status.node, usage)

    def blame(self, node: int, word: str, messages: int) -> None:
        """Note that a query for `word` has brought a node this many messages."""
        self._words[node][word] += messages

    def end_phase(self, phase: str) -> Iterator[NodeRow]:
        for member in self._members.values():
            if member.is_ready and not member.has_ended:
                self.row_of(member)
        shares, words = self._busy.take_shares(), self._words
        self.last, self.current, self._words = self.current, {}, defaultdict(Counter)
        self.busy_since_sample.take_shares()
        for node, row in sorted(self.last.items()):
            member = self._members[node]
            row.phase, row.labels = phase, member.profile.labels
            row.alive = not member.has_ended and member is not self._members.client  # It is no part of any mean.
            if row.overflow is not None:
                row.busy_share, row.busy_words = shares.get(node), words[node].most_common(BUSY_WORDS_SHOWN)
            yield row

    def row_of(self, member: Member) -> NodeRow:
        """What a node holds, and its gauges, carry over from the phase before."""
        if member.node not in self.current:
            row = self.current[member.node] = NodeRow(self._method, "", member.node, member.pid, member.host)
            if last := self.last.get(member.node):
                for name in (*Load.__struct_fields__, "memory_mib", "overlay_id"):
                    setattr(row, name, getattr(last, name))
                row.gauges, row.counters = dict(last.gauges), dict.fromkeys(last.counters, 0)
        return self.current[member.node]
