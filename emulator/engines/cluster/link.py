"""What the orchestrator and a worker's host say to each other, and how each learns that the other has gone.

The heartbeats are ZeroMQ's own. Its I/O thread sends and answers them without Python's lock, so a side that is only
busy or idle stays alive, and one that is killed, stopped or cut off does not. A broken link is never taken up again.
"""

import zmq
from msgspec import Raw, Struct

from node.clock import Lateness, Pace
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
    """To a host that has said `Hello`: reserve this many ports, and start a fork server."""

    ip: str
    first_port: int
    ports: int


class Launch(Struct, tag=True):
    """To every host, once all are `Prepared`: what the nodes run, and where each listens."""

    spec: NetworkSpec
    wiring: Wiring
    method_files: dict[str, bytes]
    """The contents of the user's files, by their paths at the orchestrator."""


class Pass(Struct, tag=True):
    """To a host: hand this command, with its time, to one of your nodes."""

    node: int
    command: Raw


class SetClock(Struct, tag=True):
    """To every host, many times a second: the pace, by the orchestrator's wall clock. Answered by `Load`."""

    pace: Pace


class Stop(Struct, tag=True):
    """To every host, at the end: end your nodes, and then the link."""


class Hello(Struct, array_like=True, tag=True):
    """From a host, when it has started."""


class Prepared(Struct, array_like=True, tag=True):
    """From a host, in answer to `Prepare`."""

    ports: list[int]


class Load(Struct, array_like=True, tag=True):
    """From a host, in answer to `SetClock`: running totals of its cores' time, and of its nodes' lateness."""

    busy_s: float
    total_s: float
    lateness: Lateness


ToHost = Prepare | Launch | Start | Signal | Pass | SetClock | Stop
FromHost = Hello | Prepared | Load | Failed | AnyReport


def keep_alive(socket: "zmq.Socket[bytes]", timeout_s: float) -> None:
    socket.set(zmq.HEARTBEAT_IVL, round(1000 * timeout_s / HEARTBEATS_PER_TIMEOUT))
    socket.set(zmq.HEARTBEAT_TIMEOUT, round(1000 * timeout_s))
    # A full queue would stop the I/O thread from reading, heartbeats included.
    socket.set(zmq.SNDHWM, 0)
    socket.set(zmq.RCVHWM, 0)
