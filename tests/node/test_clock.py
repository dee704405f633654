import math
import os
import select
from contextlib import closing

import pytest

from node import clock as module
from node.clock import MAX_OVERSLEEP_S, QUICKENING_S, Lateness, Pace, SharedClock


@pytest.fixture
def clocks(monkeypatch):
    """The orchestrator's handle and a node's, at a wall time of 100."""
    monkeypatch.setattr(module, "monotonic", lambda: 100.0)
    with closing(SharedClock.create()) as ours, closing(SharedClock(*map(os.dup, ours.descriptors))) as theirs:
        yield ours, theirs


def test_a_node_reads_the_latest_pace_up_to_its_limit(clocks):
    ours, theirs = clocks
    assert theirs.read() == 0
    for time_s in range(600):
        ours.set(Pace(wall_s=92, time_s=time_s, limit_s=1000, dilation=4))
        assert theirs.read() == time_s + 2
    ours.set(Pace(wall_s=92, time_s=5, limit_s=6, dilation=4))
    assert theirs.read() == 6


def test_a_wait_is_in_wall_time_and_a_stopped_clock_rings_when_it_goes_on(clocks):
    ours, theirs = clocks
    ours.set(Pace(wall_s=100, time_s=5, limit_s=6, dilation=4))
    assert [theirs.wait_s(due_s) for due_s in (4, 5.5, 8)] == [0, 2, 12]
    ours.set(Pace(wall_s=90, time_s=5, limit_s=6, dilation=4))
    assert [theirs.wait_s(due_s) for due_s in (6, 6.1)] == [0, None]
    with select.epoll() as epoll:
        epoll.register(theirs.bell, select.EPOLLIN | select.EPOLLET)
        epoll.poll(0)
        assert not epoll.poll(0)
        ours.set(Pace(wall_s=100, time_s=6, limit_s=7))
        assert epoll.poll(0)


@pytest.mark.parametrize("dilation", [1.2, 8, 500])
@pytest.mark.parametrize("due_s", [0.001, 0.02, 1, 30])
def test_a_node_does_not_oversleep_when_the_clock_speeds_up_as_fast_as_it_may(clocks, dilation, due_s):
    ours, theirs = clocks
    ours.set(Pace(wall_s=100, time_s=0, limit_s=1, dilation=dilation, may_quicken=True))
    step_s, time_s = theirs.wait_s(due_s) / 2000, 0
    for step in range(2000):
        time_s += step_s / max(1, dilation * math.exp(-step * step_s / QUICKENING_S))
    assert due_s / 2 < time_s <= due_s + MAX_OVERSLEEP_S + 1e-9


def test_the_nodes_lateness_adds_up(clocks):
    ours, theirs = clocks
    for node in range(1000):
        theirs.add(node, 3, 0.5, 2, 0.25)
    assert ours.lateness() == Lateness(events=3000, lag_s=500, messages=2000, slip_s=250)
