"""A node's finite capacity: an uplink and a processor, each with a bounded queue, in emulated time."""

from collections import deque
from collections.abc import Callable

from node.control import Usage
from node.transport.shaping import LinkModel
from topologies.common.protocol import Holdup, Settings


class Server:
    """Does one piece of work at a time, first come first served. It only works out when each piece will be done."""

    __slots__ = ("_busy_s", "_ends_s", "_max_waiting", "overflow", "queue_max")

    def __init__(self, max_waiting: int) -> None:
        self.queue_max = self.overflow = 0
        self._max_waiting = max_waiting
        self._ends_s: deque[float] = deque()
        self._busy_s = 0.0

    def admit(self, now: float, work_s: float) -> float | None:
        """How long from now until this work is done. None if the queue is full."""
        ends_s = self._ends_s
        while ends_s and ends_s[0] <= now:
            ends_s.popleft()
        if len(ends_s) > self._max_waiting:  # The first of them is being served, and does not wait.
            self.overflow += 1
            return None
        self.queue_max = max(self.queue_max, len(ends_s))
        self._busy_s += work_s
        ends_s.append((ends_s[-1] if ends_s else now) + work_s)
        return ends_s[-1] - now

    @property
    def is_half_full(self) -> bool:
        return len(self._ends_s) - 1 > self._max_waiting / 2

    def backlog_s(self, now: float) -> float:
        return max(0.0, self._ends_s[-1] - now) if self._ends_s else 0.0

    def take_busy_s(self, now: float) -> float:
        """The time that it has worked since the last call."""
        backlog_s = self.backlog_s(now)
        busy_s, self._busy_s = self._busy_s - backlog_s, backlog_s
        return busy_s


class Capacity:
    """The two servers of one node. Every message passes the sender's uplink, and then the receiver's processor."""

    def __init__(self, model: LinkModel, now: float, settings: Settings) -> None:
        self.uplink, self.processor = Server(model.queue), Server(model.queue)
        self.on_overload: list[Callable[[Holdup], object]] = []
        """Called for each message that finds its queue half full, or a third of a failure timeout long."""
        self._model = model
        self._since_s = now
        self._settings = settings

    def sending_s(self, now: float, to: int, size: int) -> float | None:
        """How long until the last byte of a frame has left. None if it is dropped."""
        bits_per_s = self._model.bits_per_s
        return self._admit(self.uplink, now, to, 8 * size / bits_per_s) if bits_per_s else 0.0

    def serving_s(self, now: float, sender: int) -> float | None:
        """How long until a message that has arrived is handled. None if it is dropped."""
        return self._admit(self.processor, now, sender, self._model.service_s) if self._model.service_s else 0.0

    def take_usage(self, now: float) -> Usage:
        """Since the last call."""
        uplink, processor = self.uplink, self.processor
        usage = Usage(
            elapsed_s=now - self._since_s,
            uplink_busy_s=uplink.take_busy_s(now),
            service_busy_s=processor.take_busy_s(now),
            queue_max=max(uplink.queue_max, processor.queue_max),
            overflow=uplink.overflow + processor.overflow,
        )
        self._since_s = now
        uplink.queue_max = uplink.overflow = processor.queue_max = processor.overflow = 0
        return usage

    def _admit(self, server: Server, now: float, peer: int, work_s: float) -> float | None:
        delay_s = server.admit(now, work_s)
        if delay_s is None or delay_s - work_s > self._settings.failure_timeout_s / 3 or server.is_half_full:
            for callback in self.on_overload:
                callback(Holdup(peer, server is self.processor, server.backlog_s(now)))
        return delay_s
