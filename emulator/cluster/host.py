"""The Dask task that hosts a worker's share of one network: it starts a nursery and relays its orders and notices.

The task's only argument is a ticket for an invitation that was left in the worker's memory beforehand. So the keys
are in no task that Dask stores or logs, and a task that Dask starts again, here or elsewhere, finds nothing to do.
However the task ends, its nursery and all nodes end first. If the worker dies, the nursery sees that by itself.
"""

import math
from contextlib import ExitStack, closing
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec
import zmq
from distributed import Status, get_worker, secede
from msgspec.structs import replace

from emulator.cluster import link
from emulator.cluster.placement import use_hard_limits
from emulator.cluster.ports import reserve
from emulator.engines.nursery_handle import NurseryHandle, cpu_times_s
from emulator.errors import BadInput, RunFailed
from node.nursery import Failed
from node.sockets import has_input

LOOK_PERIOD_MS = 200
LINGER_MS = 1000

_decode = msgspec.msgpack.Decoder(link.ToHost).decode
_invitations: dict[str, link.Invitation] = {}


def invite(ticket: str, invitation: link.Invitation) -> None:
    _invitations[ticket] = invitation


def serve(ticket: str) -> None:
    invitation = _invitations.pop(ticket, None)
    if invitation is None:
        raise RunFailed("This share of the network has been started before, and is never started twice.")
    # The task only waits, so it gives its thread's place back to the worker.
    secede()  # type: ignore[no-untyped-call]
    with ExitStack() as opened:
        context = zmq.Context()
        opened.callback(context.destroy, linger=LINGER_MS)
        host = Host(get_worker(), invitation, context)
        with closing(host):
            host.run()


def is_closing(worker: Any) -> bool:
    return worker.status in (Status.closing, Status.closed, Status.failed)


class Host:
    def __init__(self, worker: Any, invitation: link.Invitation, context: "zmq.Context[zmq.Socket[bytes]]") -> None:
        self._worker = worker
        self._held = ExitStack()
        self._nursery: NurseryHandle | None = None
        self._give_up_at = monotonic() + invitation.timeout_s
        self._link = context.socket(zmq.DEALER)
        self._link.set(zmq.ROUTING_ID, worker.address.encode())
        link.keep_alive(self._link, invitation.timeout_s)
        self._broken = self._link.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        invitation.keys.connect(self._link, invitation.orchestrator)

    def run(self) -> None:
        self._send(link.Hello())
        try:
            self._relay()
        except (BadInput, RunFailed, OSError) as error:
            self._send(Failed(str(error)))

    def close(self) -> None:
        self._held.close()
        self._link.disable_monitor()

    def _relay(self) -> None:
        poller = zmq.Poller()
        poller.register(self._link, zmq.POLLIN)
        poller.register(self._broken, zmq.POLLIN)
        while not (has_input(self._broken) or is_closing(self._worker) or monotonic() > self._give_up_at):
            while has_input(self._link):
                order = _decode(self._link.recv())
                if isinstance(order, link.Stop):
                    return
                self._give_up_at = math.inf  # From here on the heartbeats tell.
                self._obey(order)
            if self._nursery is not None:
                for exited in self._nursery.exits():
                    self._send(exited)
                self._nursery.register(poller)
            poller.poll(LOOK_PERIOD_MS)

    def _obey(self, order: link.ToHost) -> None:
        if isinstance(order, link.Probe):
            self._send(link.CpuTimes(*cpu_times_s()))
        elif isinstance(order, link.Prepare):
            self._prepare(order)
        elif self._nursery is None or isinstance(order, link.Stop):
            raise RunFailed(f"{type(order).__name__} came out of turn.")
        elif isinstance(order, link.Launch):
            spec = order.spec
            if order.method_file is not None:
                file, _, name = spec.source.rpartition(":")
                copy = Path(self._nursery.folder, Path(file).name)
                copy.write_bytes(order.method_file)
                spec = replace(spec, source=f"{copy}:{name}")
            self._nursery.configure(spec, order.wiring)
        else:
            self._nursery.order(order)

    def _prepare(self, order: link.Prepare) -> None:
        use_hard_limits()
        ports = self._held.enter_context(reserve(order.ip, order.first_port, order.ports))
        self._nursery = self._held.enter_context(closing(NurseryHandle()))
        self._send(link.Prepared(ports))

    def _send(self, message: link.FromHost) -> None:
        self._link.send(msgspec.msgpack.encode(message))
