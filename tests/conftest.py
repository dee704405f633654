import tempfile
from pathlib import Path

import psutil
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def nothing_left_behind(monkeypatch):
    """A test that leaks a process or a socket folder fails."""
    before = set(psutil.Process().children(recursive=True))
    with tempfile.TemporaryDirectory(prefix="t") as folder:
        monkeypatch.setenv("TMPDIR", folder)
        yield
        leaked = set(psutil.Process().children(recursive=True)) - before
        # Python's own helper for process pools lives as long as the interpreter, by design.
        leaked = {child for child in leaked if not _is_gone_or_tracker(child)}
        for child in leaked:
            child.kill()
        assert not leaked
        assert not list(Path(folder).glob("skipyard-*"))


def _is_gone_or_tracker(child):
    try:
        return child.status() == psutil.STATUS_ZOMBIE or "resource_tracker" in " ".join(child.cmdline())
    except psutil.NoSuchProcess:
        return True
