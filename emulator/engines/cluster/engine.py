"""One OS process per node, on the workers of a cluster. Its commands and reports go through its worker's host.

A worker that is lost is reported once. The others go on until `close`, so that their counters can be collected.
"""

import errno
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any
from uuid import uuid4

import msgspec
import zmq
from msgspec.structs import replace

from emulator.engines.cluster import link, tasks
from emulator.engines.cluster.placement import Placement, Worker
from emulator.engines.cluster.ports import reserve
from emulator.engines.cluster.scheduler import Scheduler
from emulator.engines.pacer import Dilation
from emulator.engines.process.engine import ForkServerEngine
from emulator.engines.process.fork_server_handle import CLOSE_TIMEOUT_S, OPEN_TIMEOUT_S
from emulator.errors import RunFailed
from node.clock import Lateness, Pace
from node.control import Command, Exited, Ready, Report, Status
from node.fork_server import Failed, Signal, Start
from node.runtime import NetworkSpec
from node.transport.sockets import has_input
from node.transport.tcp import Keys, Tcp, endpoint
from node.transport.wire import encode
from node.transport.wiring import Wiring
from topologies.method_names import MethodName

OPENING_PERIOD_S = 0.2
CLOSING_PERIOD_MS = 10
MAX_NOTICES_PER_POLL = 64

_decode_notice = msgspec.msgpack.Decoder(link.FromHost).decode


@dataclass
class Share:
    """What the orchestrator knows of one worker's host."""

    worker: Worker
    nodes: int
    task: Any = None
    is_linked: bool = False
    ports: list[int] = field(default_factory=list)
    load: link.Load | None = None
    load_counted: link.Load | None = None


class ClusterEngine(ForkServerEngine):
    """The orchestrator's end of the links to the hosts."""

    def __init__(
        self,
        spec: NetworkSpec,
        placement: Placement,
        most_nodes: int,
        most_connections: int,
        dilation: Dilation = "auto",
    ) -> None:
        super().__init__(spec, dilation, is_local=False)
        self._settings = placement.settings
        self._homes = placement.homes(most_nodes)
        self._shares = {home.address.encode(): Share(home, nodes) for home, nodes in Counter(self._homes).items()}
        self._reports: list[Report] = []
        self._failures: list[str] = []
        self._rejected = 0
        self._busy_s = self._total_s = 0.0
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._opened.callback(self._context.destroy, linger=0)
        self._links = self._context.socket(zmq.ROUTER)
        try:
            keys, ip, first_port = Keys.make(), placement.own_ip, self._settings.first_port
            (port,) = self._opened.enter_context(reserve(ip, first_port, 1))
            self._opened.callback(self._context.destroy, linger=0)  # before another run may claim the port
            self._start_hosts(link.Invitation(keys, endpoint(ip, port), self._settings.timeout_s))
            addresses = self._gather_addresses()
            wiring = Wiring("", most_nodes, most_connections, Tcp(keys, addresses))
            files = {file: Path(file).read_bytes() for file in MethodName.parse(spec.source).files}
            launch = link.Launch(spec, wiring, files)
            for share in self._shares.values():
                self._tell(share, launch)
        except BaseException:
            self.close()
            raise

    def lateness(self) -> Lateness:
        each = [share.load.lateness for share in self._shares.values() if share.load]
        return Lateness(*map(sum, zip(*each, strict=True)))

    def cpu_times_s(self) -> tuple[float, float]:
        """From call to call, those of the busiest worker: an average would hide one that is saturated."""
        spans = []
        for share in self._shares.values():
            now, before = share.load, share.load_counted
            if now and before and now.total_s > before.total_s:
                spans.append((now.busy_s - before.busy_s, now.total_s - before.total_s))
            share.load_counted = now
        busy_s, total_s = max(spans, key=lambda span: span[0] / span[1], default=(0, 0))
        self._busy_s += busy_s
        self._total_s += total_s
        return self._busy_s, self._total_s

    def _order(self, node: int, order: Start | Signal | link.Pass) -> None:
        self._tell(self._shares[self._homes[node].address.encode()], order)

    def _pass(self, node: int, stamped: tuple[float, Command]) -> None:
        self._order(node, link.Pass(node, msgspec.Raw(encode(stamped))))

    def _set_clocks(self, pace: Pace) -> None:
        """This also finds out which links have broken."""
        for share in self._shares.values():
            self._tell(share, link.SetClock(pace))

    def _hear(self, wait_s: float) -> list[Report]:
        self._tend_hosts(0 if self._reports else wait_s)
        reports, self._reports = self._reports, []
        return reports

    def _take(self, report: Report, worker: Worker) -> None:
        if isinstance(report, Ready):
            report = replace(report, host=worker.name)
        elif isinstance(report, Exited):
            report = replace(report, cause=report.cause and f"on worker {worker.name} {report.cause}")
        elif isinstance(report, Status):
            # The orchestrator has no row in the records, so what it has dropped goes into the next node's.
            report.counters.rejected += self._rejected
            self._rejected = 0
        self._reports.append(report)

    # The hosts

    def _start_hosts(self, invitation: link.Invitation) -> None:
        # Sending to a host whose link has broken then fails. With no high-water mark it cannot block.
        self._links.set(zmq.ROUTER_MANDATORY, 1)
        link.keep_alive(self._links, invitation.timeout_s)
        invitation.keys.listen(self._links, invitation.orchestrator)
        scheduler, ticket = self._opened.enter_context(Scheduler(self._settings)), uuid4().hex
        self._opened.callback(self._stop_hosts)
        workers = {share.worker.address: share.worker.name for share in self._shares.values()}
        scheduler.ask(workers, tasks.invite, ticket, invitation)
        for number, share in enumerate(self._shares.values()):
            key = f"skipyard-host-{ticket}-{number}"
            share.task = scheduler.client.submit(
                tasks.host_share, ticket, key=key, workers=[share.worker.address], retries=0
            )
        self._await(
            lambda share: share.is_linked,
            invitation.timeout_s,
            f"has not reached this machine at {invitation.orchestrator}. Its threads may be busy with other tasks, "
            "a firewall may be in the way, or cluster.address may be wrong.",
        )

    def _gather_addresses(self) -> list[str]:
        for share in self._shares.values():
            self._tell(share, link.Prepare(share.worker.ip, self._settings.first_port, share.nodes))
        self._await(lambda share: share.ports, OPEN_TIMEOUT_S, f"did not get ready in {OPEN_TIMEOUT_S} s.")
        ports = {share.worker: iter(share.ports) for share in self._shares.values()}
        return [endpoint(home.ip, next(ports[home])) for home in self._homes]

    def _await(self, is_done: Callable[[Share], object], timeout_s: float, complaint: str) -> None:
        deadline_s, probed_s = monotonic() + timeout_s, 0.0
        while late := [share for share in self._shares.values() if not is_done(share)]:
            if monotonic() > deadline_s:
                raise RunFailed(f"Worker {late[0].worker.name} {complaint}")
            for share in late:
                if share.task.status == "error":
                    raise RunFailed(f"Worker {share.worker.name} could not host its nodes: {share.task.exception()}")
            if monotonic() >= probed_s + OPENING_PERIOD_S:
                probed_s = monotonic()
                self._set_clocks(Pace(probed_s))
            self._tend_hosts(OPENING_PERIOD_S)

    def _tend_hosts(self, wait_s: float) -> None:
        self._links.poll(math.ceil(1000 * wait_s))
        self._hear_hosts()
        if self._failures:
            first, self._failures = self._failures[0], []
            raise RunFailed(first)

    def _hear_hosts(self) -> None:
        for _ in range(MAX_NOTICES_PER_POLL):
            if not has_input(self._links):
                return
            name, *frames = self._links.recv_multipart()
            if (share := self._shares.get(name)) is None:
                self._rejected += 1
                continue
            match notice := _decoded(frames):
                case link.Hello():
                    share.is_linked = True
                case link.Prepared():
                    share.ports = notice.ports
                case link.Load():
                    share.load, share.load_counted = notice, share.load_counted or notice
                case Failed():
                    self._failures.append(f"Worker {share.worker.name}: {notice.error}")
                case Report() if 0 <= notice.node < len(self._homes):
                    self._take(notice, share.worker)
                case _:
                    self._rejected += 1

    def _tell(self, share: Share, message: link.ToHost) -> None:
        if not share.is_linked:
            return
        try:
            self._links.send_multipart([share.worker.address.encode(), encode(message)])
        except zmq.ZMQError as error:
            if error.errno not in (errno.EHOSTUNREACH, errno.EAGAIN):
                raise
            share.is_linked = False
            self._failures.append(
                f"Lost worker {share.worker.name}, and its nodes with it: it has ended, or it was silent for "
                f"{self._settings.timeout_s:g} s (cluster.timeout_s), or this run was suspended for that long."
            )

    def _stop_hosts(self) -> None:
        """A host keeps its link until its nodes are gone."""
        deadline_s = monotonic() + CLOSE_TIMEOUT_S
        while any(share.is_linked for share in self._shares.values()) and monotonic() < deadline_s:
            for share in self._shares.values():
                self._tell(share, link.Stop())
            self._links.poll(CLOSING_PERIOD_MS)
            self._hear_hosts()


def _decoded(frames: list[bytes]) -> object:
    """None if they are malformed."""
    with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        if len(frames) == 1:
            return _decode_notice(frames[0])
    return None
