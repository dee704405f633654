"""What the orchestrator and a worker's host say to each other, and how each learns that the other has gone.

The heartbeats are ZeroMQ's own. Its I/O thread sends and answers them without Python's lock, so a side that is only
busy or idle stays alive, and one that is killed, stopped or cut off does not. A broken link is never taken up again.
"""

import zmq
from msgspec import Raw, Struct

from node.control import AnyReport
from node.fork_server import Failed, Signal, Start
from node.runtime import NetworkSpec
from node.transport.tcp import Keys
from node.transport.wiring import Wiring

HEARTBEATS_PER_TIMEOUT = 10


class Invitation(Struct, frozen=True):
    """All that goes to a worker through Dask."""

    keys: Keys
    orchestrator: str
    timeout_s: float


class Prepare(Struct, tag=True):
    ip: str
    first_port: int
    ports: int


class Launch(Struct, tag=True):
    spec: NetworkSpec
    wiring: Wiring
    method_files: dict[str, bytes]
    """The contents of the user's files, by their paths at the orchestrator."""


class Pass(Struct, tag=True):
    """A command for the host to hand to one of its nodes."""

    node: int
    command: Raw


class Probe(Struct, tag=True):
    """Answered by `CpuTimes`."""


class Stop(Struct, tag=True):
    pass


class Hello(Struct, array_like=True, tag=True):
    pass


class Prepared(Struct, array_like=True, tag=True):
    ports: list[int]


class CpuTimes(Struct, array_like=True, tag=True):
    busy_s: float
    total_s: float


ToHost = Prepare | Launch | Start | Signal | Pass | Probe | Stop
FromHost = Hello | Prepared | CpuTimes | Failed | AnyReport


def keep_alive(socket: "zmq.Socket[bytes]", timeout_s: float) -> None:
    socket.set(zmq.HEARTBEAT_IVL, round(1000 * timeout_s / HEARTBEATS_PER_TIMEOUT))
    socket.set(zmq.HEARTBEAT_TIMEOUT, round(1000 * timeout_s))
    # A full queue would stop the I/O thread from reading, heartbeats included.
    socket.set(zmq.SNDHWM, 0)
    socket.set(zmq.RCVHWM, 0)
