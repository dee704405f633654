"""The parent of all node processes on one machine: their fork server and their watchdog.

It is a fresh, slim interpreter with one thread and no ZeroMQ context, so forking it is safe and cheap, and the
user's `__main__` is never imported. When its channel closes, for whatever reason, it kills its children by their
ids, stopped ones too, and removes the socket folder. Should it be killed itself, the kernel kills them.
"""

import gc
import os
import select
import shutil
import signal
import socket
import sys
import tempfile
import traceback
from collections import deque
from contextlib import suppress
from pathlib import Path

import msgspec
import multiprocess
from msgspec import Struct

from node.clock import SharedClock
from node.control import Exited
from node.loading import load_protocol
from node.orphans import die_with
from node.process import ProcessNode, stamped_command_decoder
from node.relay import relay
from node.runtime import NetworkSpec
from node.transport.channel import Channel
from node.transport.wire import prepare
from node.transport.wiring import Wiring
from topologies.common.protocol import Profile

LONGEST_FOLDER_BYTES = 80
"""An ipc path may have 107."""


class Configure(Struct, tag=True):
    """From the orchestrator, once and first: what all nodes have in common."""

    spec: NetworkSpec
    wiring: Wiring
    import_paths: list[str]
    is_relay: bool = False
    """Run the benchmark's bare relay in place of a node."""


class Start(Struct, tag=True):
    """From the orchestrator: fork a node."""

    profile: Profile


class Signal(Struct, tag=True):
    """From the orchestrator: kill, pause or resume a node."""

    node: int
    number: int


class Opened(Struct, array_like=True, tag=True):
    """To the orchestrator, first: the fork server runs, and has made this folder for the sockets."""

    folder: str


class Failed(Struct, array_like=True, tag=True):
    """To the orchestrator, last: the fork server cannot go on."""

    error: str


Order = Configure | Start | Signal
Notice = Opened | Exited | Failed


class ForkServer:
    """Forks, signals and reaps nodes as it is told to."""

    def __init__(self, stream: socket.socket, folder: str, clock: SharedClock) -> None:
        self._clock = clock
        self._epoll = select.epoll()
        self.channel = Channel(stream, msgspec.msgpack.Decoder(Order).decode, self._epoll)
        self._folder = folder
        self._nodes: dict[int, int] = {}
        """By process id. An id stays here until we have reaped it, so it cannot be another process's."""
        self._pids: dict[int, int] = {}
        self._stopping = False
        self._alarm = socket.socketpair()

    def serve(self) -> None:
        parent, channel = os.getppid(), self.channel
        wake_up, alarm = self._alarm
        self._epoll.register(wake_up, select.EPOLLIN)
        alarm.setblocking(False)
        signal.set_wakeup_fd(alarm.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in _STOP_SIGNALS:
            signal.signal(number, self._stop)
        channel.send(Opened(self._folder))
        orders: deque[Order] = deque()
        # A child that the orchestrator has forked would hold the channel open, hence the look at the parent.
        while not self._stopping and os.getppid() == parent:
            if any(fd == wake_up.fileno() for fd, _ in self._epoll.poll(0 if orders else 0.5)):
                wake_up.recv(4096)
                self._reap()
            orders += channel.receive()
            if orders:
                self._obey(orders.popleft())

    def kill_all(self) -> None:
        signal.set_wakeup_fd(-1)
        for pid in self._nodes:
            os.kill(pid, signal.SIGKILL)
        for pid in self._nodes:
            os.waitpid(pid, 0)

    def _stop(self, *_: object) -> None:
        self._stopping = True

    def _obey(self, order: Order) -> None:
        if isinstance(order, Configure):
            sys.path += order.import_paths
            self._configuration = order
            self._protocol = load_protocol(order.spec.source)
            # A child copies every page that it touches, so what all of them need is worked out here.
            _ = order.spec.has_users_code
            prepare(self._protocol)
            stamped_command_decoder(self._protocol)
            gc.freeze()  # A collection in a child would otherwise write to, and so copy, every inherited page.
        elif isinstance(order, Start):
            self._start(order.profile)
        elif order.node in self._pids:
            os.kill(self._pids[order.node], order.number)

    def _start(self, profile: Profile) -> None:
        process = multiprocess.get_context("fork").Process(target=self._be_node, args=(profile, os.getpid()))
        try:
            process.start()
        except OSError as error:
            self.channel.send(Exited(profile.node, f"could not be started: {error}", is_error=True))
            return
        self._nodes[process.pid], self._pids[profile.node] = profile.node, process.pid
        # We reap by id. Left in this set, each child would be polled at every start and keep two pipes open.
        multiprocess.process._children.discard(process)

    def _be_node(self, profile: Profile, fork_server: int) -> None:
        try:
            die_with(fork_server)
            self.channel.stream.close()
            self._epoll.close()
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGCHLD, *_STOP_SIGNALS):
                signal.signal(number, signal.SIG_DFL)
            os.dup2(os.open(self._error_file(profile.node), os.O_WRONLY | os.O_CREAT), 2)
            configuration = self._configuration
            if configuration.is_relay:
                relay(profile.node, configuration.wiring)
            else:
                ProcessNode(self._protocol, profile, configuration.spec, configuration.wiring, self._clock).run()
        except BaseException:
            traceback.print_exc()
            sys.stderr.flush()
            os._exit(1)

    def _reap(self) -> None:
        while self._nodes and (reaped := os.waitpid(-1, os.WNOHANG))[0]:
            node = self._nodes.pop(reaped[0])
            del self._pids[node]
            code = os.waitstatus_to_exitcode(reaped[1])
            self.channel.send(Exited(node, self._cause(node, code), code not in (0, -signal.SIGKILL)))
            for leftover in self._error_file(node), f"{self._folder}/{node}":
                Path(leftover).unlink(missing_ok=True)

    def _cause(self, node: int, code: int) -> str:
        if code == 0:
            return ""
        cause = f"exited with status {code}" if code > 0 else f"was ended by {signal.Signals(-code).name}"
        if code == -signal.SIGKILL:
            cause += ", as happens when the machine runs out of memory"
        with suppress(OSError):
            if errors := Path(self._error_file(node)).read_text(errors="replace")[-4000:].strip():
                cause += f":\n{errors}"
        return cause

    def _error_file(self, node: int) -> str:
        return f"{self._folder}/{node}.err"


_STOP_SIGNALS = signal.SIGTERM, signal.SIGHUP, signal.SIGINT


def _take_turns() -> None:
    """A node that wakes another goes on until it waits. Being preempted at every send would cost it its caches."""
    with suppress(OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _be_first_to_die() -> None:
    """Out of memory, the kernel kills the largest process. Each node is small, so that would be one of the user's."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def main() -> None:
    """The arguments are the descriptors of the channel and of the clock. The process must lead a group of its own."""
    parent = tempfile.gettempdir()
    fits = len(os.fsencode(parent)) + len("/skipyard-12345678") <= LONGEST_FOLDER_BYTES
    folder = tempfile.mkdtemp(prefix="skipyard-", dir=parent if fits else "/tmp")
    _take_turns()
    _be_first_to_die()
    channel, *clock = map(int, sys.argv[1:])
    fork_server = ForkServer(socket.socket(fileno=channel), folder, SharedClock(*clock))
    try:
        fork_server.serve()
    except EOFError:
        pass
    except Exception:
        fork_server.channel.send(Failed(traceback.format_exc()))
    finally:
        fork_server.kill_all()
        shutil.rmtree(folder, ignore_errors=True)
        os.killpg(os.getpid(), signal.SIGKILL)  # Whatever the nodes have started, and ourselves.
