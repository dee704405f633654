"""The process that hosts a worker's share of one network: it starts a fork server and relays messages.

When it is told to stop or its link breaks, it ends the fork server and so all nodes. If it is killed, as it is when its
worker dies, the fork server sees that by itself.
"""

import math
import os
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from time import monotonic

import msgspec
import zmq
from msgspec.structs import replace

from emulator.engines.cluster import link
from emulator.engines.cluster.limits import use_hard_limits
from emulator.engines.cluster.ports import reserve
from emulator.engines.process.cpu_times import cpu_times_s
from emulator.engines.process.fork_server_handle import ForkServerHandle
from emulator.errors import RunFailed
from node.clock import Pace
from node.control import Report
from node.fork_server import Failed, Signal, Start
from node.transport.sockets import has_input
from topologies.method_names import MethodName

LOOK_PERIOD_MS = 500
MAX_DRIFT = 0.0005
"""Between two machines' clocks, in seconds a second. NTP never slews by more."""

_decode = msgspec.msgpack.Decoder(link.ToHost).decode


class WallOffset:
    """How far this machine's monotonic clock is ahead of the orchestrator's.

    The quickest message so far tells it best, and makes it too large only by the time that it took. So a worker's
    emulated clock is never ahead of the orchestrator's.
    """

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._heard_s = 0.0

    def localise(self, pace: Pace, wall_s: float) -> Pace:
        """A pace that has just come, by this machine's clock."""
        self._offset_s = min(wall_s - pace.wall_s, self._offset_s + MAX_DRIFT * (wall_s - self._heard_s))
        self._heard_s = wall_s
        return pace._replace(wall_s=pace.wall_s + self._offset_s)


class Host:
    """Stands between the orchestrator's link and this machine's fork server."""

    def __init__(self, worker: str, invitation: link.Invitation) -> None:
        self._held = ExitStack()
        self._wall_offset = WallOffset()
        self._fork_server: ForkServerHandle | None = None
        self._give_up_at = monotonic() + invitation.timeout_s
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self._link = self._context.socket(zmq.DEALER)
        self._link.set(zmq.ROUTING_ID, worker.encode())
        link.keep_alive(self._link, invitation.timeout_s)
        self._broken = self._link.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        invitation.keys.connect(self._link, invitation.orchestrator)

    def run(self) -> None:
        self._send(link.Hello())
        with self._held:
            while not has_input(self._broken) and monotonic() < self._give_up_at:
                try:
                    self._take_turn()
                except (RunFailed, OSError) as error:
                    self._fork_server = None
                    self._held.close()
                    self._send(Failed(str(error)))

    def _take_turn(self) -> None:
        poller = zmq.Poller()
        poller.register(self._link, zmq.POLLIN)
        poller.register(self._broken, zmq.POLLIN)
        if self._fork_server is not None:
            poller.register(self._fork_server.fileno(), zmq.POLLIN)
        poller.poll(LOOK_PERIOD_MS)
        while has_input(self._link):
            order = _decode(self._link.recv())
            if isinstance(order, link.Stop):
                self._give_up_at = -math.inf
                return
            self._give_up_at = math.inf  # The orchestrator is there. From now on the heartbeats tell.
            self._obey(order)
        for report in self._fork_server.poll(0) if self._fork_server is not None else ():
            self._send(report)

    def _obey(self, order: link.SetClock | link.Prepare | link.Launch | link.Pass | Start | Signal) -> None:
        if isinstance(order, link.Prepare):
            ports = self._held.enter_context(reserve(order.ip, order.first_port, order.ports))
            self._fork_server = self._held.enter_context(closing(ForkServerHandle()))
            self._send(link.Prepared(ports))
        elif self._fork_server is None:
            return  # It is yet to start, or it has failed and the orchestrator has been told.
        elif isinstance(order, link.SetClock):
            self._fork_server.clock.set(self._wall_offset.localise(order.pace, monotonic()))
            self._send(link.Load(*cpu_times_s(), self._fork_server.clock.lateness()))
        elif isinstance(order, link.Pass):
            self._fork_server.control_server.send(order.node, order.command)
        elif isinstance(order, link.Launch):
            copies = {file: Path(self._fork_server.folder, Path(file).name) for file in order.method_files}
            for file, copy in copies.items():
                copy.write_bytes(order.method_files[file])
            method = MethodName.parse(order.spec.source).with_files(lambda file: str(copies[file]))
            self._fork_server.configure(replace(order.spec, source=str(method)), order.wiring)
        else:
            self._fork_server.order(order)

    def _send(self, message: link.FromHost | Report) -> None:
        self._link.send(msgspec.msgpack.encode(message))


def main(worker: str) -> None:
    """`worker` is Dask's address for it. The invitation comes on standard input."""
    use_hard_limits()
    host = Host(worker, msgspec.msgpack.decode(sys.stdin.buffer.read(), type=link.Invitation))
    host.run()
    os._exit(0)  # The link lasts until the very end, so that its closing means that nothing is left here.
