"""What the tests of campaigns share."""

import time

import psutil

from skipyard.campaign.file import load_campaign
from skipyard.campaign.runner import begin, run_pending


def carry_on(home, out="out", source="c.toml", **overrides):
    """Returns how each run that was started ended. One at a time, as workers take seconds to start."""
    endings = []
    with begin(load_campaign(home / source, overrides), home / out) as jobs:
        run_pending(jobs, lambda job, ending: endings.append((job.run.scenario.alphabet, ending.state)), at_once=1)
    return endings


def contents(folder, pattern="*"):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
