import pytest

from skipyard import terminal
from skipyard.terminal import Pace


def test_the_time_left_follows_a_clock_that_slows_down():
    pace = Pace()
    for second in range(51):
        pace.note(second, second / 100)
    assert pace.left(50) == "0:50 left"
    for second in range(1, 81):
        pace.note(50 + second, 0.5 + second / 1024)
    assert pace.left(130) == "7:12 left"  # 432 of 1,024 parts are left, at one a second


def test_runs_that_end_seldom_give_an_estimate_that_counts_down_between_them():
    pace = Pace()
    pace.note(0, 0)
    assert pace.left(500) == ""
    for second in 600, 700, 800:
        pace.note(second, 0.125)
    assert (pace.left(600), pace.left(1800), pace.left(5000)) == ("1:10:00 left", "50:00 left", "")


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(terminal, "monotonic", lambda: now[0])
    return now


def test_a_log_gets_each_step_and_twice_a_minute_the_factor_and_the_time_left(clock, capsys):
    with terminal.progress_bars() as show:
        for clock[0] in range(65):
            show("ssa", "churn: clock 8x slower", clock[0], 128)
        show("ssa", "done", 1, 1)
    assert capsys.readouterr().err.splitlines() == [
        "ssa: churn: clock 8x slower",
        "ssa: churn: clock 8x slower, 23%, 1:38 left",
        "ssa: churn: clock 8x slower, 47%, 1:08 left",
        "ssa: done",
    ]


def test_a_bar_shows_them_within_80_columns(clock, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "err", type(terminal.err)(stderr=True, force_terminal=True, width=80))
    with terminal.progress_bars() as show:
        for clock[0] in range(65):
            show("pier3+kademlia", "churn: clock 12.5x slower", clock[0], 128)
    assert "churn: clock 12.5x slower, 1:04 left" in capsys.readouterr().err
