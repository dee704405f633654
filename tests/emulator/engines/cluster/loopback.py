"""A real Dask cluster on loopback, started with Dask's own commands. Every address is given, the dashboards' too."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

HERE = "127.0.0.1"
NO_DASHBOARD = "--no-dashboard", "--dashboard-address", f"{HERE}:0"


def wait_for(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def end(process):
    family = [process]
    with suppress(psutil.NoSuchProcess):
        family += process.children(recursive=True)
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    wait_for(lambda: all(map(is_gone, family)))


class Loopback:
    def __init__(self, folder):
        import distributed

        self.folder = folder
        self.log = folder / "dask.log"
        self.processes = {}
        card = folder / "scheduler.json"
        self._start("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def keys(self, **more):
        return {"engine": "process", "cluster": {"scheduler": self.address, **more}}

    def names(self):
        return {worker["name"] for worker in self.client.sync(self.client.scheduler.identity)["workers"].values()}

    def start_worker(self, name, *options, **environment):
        self._start(name, "worker", self.address, "--name", name, "--nthreads", "1", *options, **environment)

    @contextmanager
    def extra_worker(self, name, **environment):
        self.start_worker(name, "--no-nanny", "--memory-limit", "600MiB", **environment)
        try:
            wait_for(lambda: name in self.names())
            yield self.processes[name]
        finally:
            end(self.processes.pop(name))
            wait_for(lambda: name not in self.names())

    def close(self):
        self.client.close()
        for process in self.processes.values():
            end(process)

    def _start(self, name, kind, *options, **environment):
        with self.log.open("ab") as log:
            self.processes[name] = psutil.Popen(
                [sys.executable, "-P", "-m", "dask", kind, *options, "--host", HERE, *NO_DASHBOARD],
                env=os.environ | {"TMPDIR": str(self.folder)} | environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """Two workers at one address. `big` can hold twice as much as `small`, and has a nanny, so it is daemonic."""
    pytest.importorskip("distributed")
    cluster = Loopback(tmp_path_factory.mktemp("dask"))
    try:
        cluster.start_worker("big", "--memory-limit", "1200MiB")
        cluster.start_worker("small", "--memory-limit", "600MiB", "--no-nanny")
        wait_for(lambda: cluster.names() == {"big", "small"})
        yield cluster
    finally:
        cluster.close()
