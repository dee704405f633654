"""How node processes are started. `endings/test_processes.py` has how they end."""

import os
from pathlib import Path
from time import monotonic, sleep

import psutil
import pytest

from emulator.engines import machine
from emulator.errors import BadInput
from tests.support import network_of, search


def until(condition, timeout_s=90):
    deadline = monotonic() + timeout_s
    while not (found := condition()):
        assert monotonic() < deadline
        sleep(0.02)
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_too_few_threads_refuse_the_run(monkeypatch):
    monkeypatch.setattr(machine, "room_for_threads", lambda: {"kernel.pid_max": 30})
    with pytest.raises(BadInput, match=r"kernel\.pid_max .* at most 10 nodes"):
        machine.make_room("process", 11, 1, 8)


def test_a_temporary_folder_too_long_for_a_socket_path_is_passed_over(tmp_path, monkeypatch):
    (long := tmp_path / ("x" * 120)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    with network_of("ssa", [["one"], ["two"]], engine="process") as network:
        assert search(network, "tw").result.deliveries == {1: 1}


def test_nodes_are_forked_from_a_parent_without_zeromq_or_threads():
    with network_of("ssa", 2, engine="process") as network:
        fork_server = psutil.Process(network.members[0].pid).parent()
        assert fork_server.pid != os.getpid()
        assert fork_server.num_threads() == 1
        descriptors = [os.readlink(link) for link in Path(f"/proc/{fork_server.pid}/fd").iterdir()]
        assert sum("eventfd" in descriptor for descriptor in descriptors) == 1  # the clock's; ZeroMQ would add its own
