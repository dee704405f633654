"""Starts the fork server of one machine, hears from it and its nodes, and makes sure that nothing outlives it."""

import os
import select
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import sleep

import msgspec
from msgspec.structs import replace

import node
from emulator.engines.process.control_server import ControlServer
from emulator.errors import RunFailed
from node.clock import SharedClock
from node.control import Exited, Report
from node.fork_server import Configure, Failed, Notice, Opened, Order
from node.runtime import NetworkSpec
from node.transport.channel import Channel
from node.transport.wiring import Wiring

OPEN_TIMEOUT_S = 60
CLOSE_TIMEOUT_S = 60
CLOSING_PERIOD_S = 0.005
MAX_CHANNELS_PER_POLL = 64

# Our own packages go first, so that no `node.py` in the working folder or on PYTHONPATH can hide them.
_BOOTSTRAP = (
    "import sys; sys.path.insert(0, sys.argv.pop()); import node, skipyard, topologies; del sys.path[0];"
    "from node.fork_server import main; main()"
)


class ForkServerHandle:
    """One machine's fork server, with the clock and the control channels of its nodes."""

    def __init__(self) -> None:
        self.clock = SharedClock.create()
        ours, theirs = socket.socketpair()
        self._epoll = select.epoll()
        self._channel = Channel(ours, msgspec.msgpack.Decoder(Notice).decode, self._epoll)
        self.control_server = ControlServer(self._epoll)
        self.folder = ""
        with theirs:
            descriptors = theirs.fileno(), *self.clock.descriptors
            # In a session of its own, Ctrl-C at the terminal reaches the orchestrator alone.
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-c",
                    _BOOTSTRAP,
                    *map(str, descriptors),
                    str(Path(node.__file__).parents[1]),
                ],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,
            )
        try:
            self._await_folder()
        except BaseException:
            self.close()
            raise

    def fileno(self) -> int:
        """Readable when `poll` has something to do."""
        return self._epoll.fileno()

    def configure(self, spec: NetworkSpec, wiring: Wiring, is_relay: bool = False) -> None:
        """The nodes' files are in this machine's folder, whatever `wiring` says."""
        wiring = replace(wiring, folder=self.folder)
        self.control_server.listen(wiring.control)
        self.order(Configure(spec, wiring, [str(Path(entry).absolute()) for entry in sys.path], is_relay))

    def order(self, order: Order) -> None:
        self._channel.send(order)

    def poll(self, wait_s: float) -> list[Report]:
        """The nodes' next reports and exits, maybe none. Also sends the orders and commands that wait for room."""
        reports: list[Report] = []
        for descriptor, _ in self._epoll.poll(wait_s, MAX_CHANNELS_PER_POLL):
            reports += self._exits() if descriptor == self._channel.descriptor else self.control_server.hear(descriptor)
        return reports

    def close(self) -> None:
        if self._epoll.closed:
            return
        if self.folder:
            # One call ends every node. The fork server would first have to win the CPU from them.
            self._signal_group(signal.SIGTERM)
        self._channel.close()
        for _ in range(round(CLOSE_TIMEOUT_S / CLOSING_PERIOD_S)):
            if self._has_ended():
                break
            sleep(CLOSING_PERIOD_S)
        self._signal_group(signal.SIGKILL)  # If the fork server was killed, what the nodes started is still there.
        self._process.wait()
        self.clock.close()
        self.control_server.close()
        self._epoll.close()
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _has_ended(self) -> bool:
        """It is left unreaped, so that its id, which is also its group's, cannot become another process's."""
        try:
            return os.waitid(os.P_PID, self._process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None
        except ChildProcessError:
            return True

    def _signal_group(self, number: int) -> None:
        with suppress(ChildProcessError, ProcessLookupError):
            os.waitid(os.P_PID, self._process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # Raises if it was reaped.
            os.killpg(self._process.pid, number)

    def _exits(self) -> list[Report]:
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

    def _await_folder(self) -> None:
        for _ in range(OPEN_TIMEOUT_S):  # Counted in waits, so that a suspension uses up only one.
            self.poll(1)
            if self.folder:
                return
        raise RunFailed(f"The process that starts the nodes did not answer in {OPEN_TIMEOUT_S} s.")
