"""Starts the nursery of one machine, and makes sure that nothing outlives it."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from time import monotonic

import psutil
import zmq

import node
from emulator.errors import RunFailed
from node.channel import Channel
from node.control import Exited
from node.nursery import Configure, Failed, Notice, Opened, Order
from node.runtime import NetworkSpec
from node.wiring import Wiring

OPEN_TIMEOUT_S = 60
CLOSE_TIMEOUT_S = 60

# Our own packages go first, so that no `node.py` in the working folder or on PYTHONPATH can hide them.
_BOOTSTRAP = (
    "import sys; sys.path.insert(0, sys.argv.pop()); import node, skipyard, topologies; del sys.path[0];"
    "from node.nursery import main; main()"
)


class NurseryHandle:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        self._channel = Channel(ours, Notice)
        self.folder = ""
        with theirs:
            # In a session of its own, Ctrl-C at the terminal reaches the orchestrator alone.
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-c",
                    _BOOTSTRAP,
                    str(theirs.fileno()),
                    str(Path(node.__file__).parents[1]),
                ],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        try:
            self._await_folder()
        except BaseException:
            self.close()
            raise

    def fileno(self) -> int:
        """Readable when `exits` has something to do."""
        return self._channel.stream.fileno()

    def register(self, poller: zmq.Poller) -> None:
        """Call this before each wait, as orders may be waiting for room."""
        poller.register(self.fileno(), zmq.POLLIN | (zmq.POLLOUT if self._channel.unsent else 0))

    def configure(self, spec: NetworkSpec, wiring: Wiring, is_relay: bool = False) -> None:
        self.order(Configure(spec, wiring, [str(Path(entry).absolute()) for entry in sys.path], is_relay))

    def order(self, order: Order) -> None:
        self._channel.send(order)

    def exits(self) -> list[Exited]:
        """Also sends the orders that are waiting. Never blocks."""
        self._channel.flush()
        try:
            notices = self._channel.receive()
        except EOFError:
            raise RunFailed("The process that supervises the nodes has died, and they with it.") from None
        for notice in notices:
            if isinstance(notice, Opened):
                self.folder = notice.folder
            elif isinstance(notice, Failed):
                raise RunFailed(f"The nodes could not be started:\n{notice.error}")
        return [notice for notice in notices if isinstance(notice, Exited)]

    def close(self) -> None:
        if self._channel.stream.fileno() >= 0:
            self._channel.stream.shutdown(socket.SHUT_RDWR)
            self._channel.stream.close()
        try:
            self._process.wait(CLOSE_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _await_folder(self) -> None:
        deadline = monotonic() + OPEN_TIMEOUT_S
        while not self.folder:
            if monotonic() > deadline:
                raise RunFailed(f"The process that starts the nodes did not answer in {OPEN_TIMEOUT_S} s.")
            zmq.select([self.fileno()], [], [], 1)
            self.exits()


def cpu_times_s() -> tuple[float, float]:
    """Running totals of the busy and of all time of the cores that a nursery started from here may use."""
    allowed = os.sched_getaffinity(0)
    cores = [times for core, times in enumerate(psutil.cpu_times(percpu=True)) if core in allowed]
    total_s = sum(sum(times) - times.guest - times.guest_nice for times in cores)
    return total_s - sum(times.idle + times.iowait for times in cores), total_s
