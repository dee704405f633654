import os
import signal
from contextlib import closing
from functools import partial
from operator import call

import pytest

from emulator.errors import RunFailed
from skipyard.workers.pool import run_jobs


def test_each_worker_stays_on_its_own_cores():
    allowed = sorted(os.sched_getaffinity(0))
    cores = [allowed[:1], allowed[-1:]]
    found = [outcome for _, outcome in run_jobs(os.sched_getaffinity, [0, 0], 2, cores)]
    assert sorted(map(list, found)) == cores


def test_an_error_or_a_death_in_a_worker_is_raised_in_the_parent():
    with pytest.raises(ValueError, match="invalid literal"), closing(run_jobs(int, ["1", "one"], 2)) as outcomes:
        list(outcomes)
    with pytest.raises(RunFailed, match="ended with status 0"):
        list(run_jobs(os._exit, [0, 0], 2))


def test_a_dead_worker_is_replaced():
    die = partial(signal.raise_signal, signal.SIGALRM)
    jobs = [die, die, os.getppid]
    outcomes = dict(run_jobs(call, jobs, 2, if_lost=lambda job, why: why))
    assert outcomes == {die: "A worker process ended with signal 14.", os.getppid: os.getpid()}
