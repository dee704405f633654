"""Signals at awkward moments. `test_processes.py` sends them to a run on processes."""

import signal

import pytest

import orchestrator
import skipyard
from analysis import report
from emulator import interrupts


@pytest.fixture
def while_drawing(study, monkeypatch):
    """Has these signals come while the figures are drawn. The file `drawn` shows that the drawing got to its end."""
    monkeypatch.setattr(interrupts, "ECHO_S", 0)
    plain_report = report.write_report

    def arrange(*numbers):
        def write_report(out, figures):
            if figures:
                for number in numbers:
                    signal.raise_signal(number)
                (out / "drawn").touch()
            return plain_report(out, figures)

        monkeypatch.setattr(report, "write_report", write_report)

    return arrange


@pytest.mark.parametrize("name", ["SIGQUIT", "SIGUSR1", "SIGXCPU"])
def test_the_warnings_of_batch_systems_interrupt_too(study, name):
    study.when_asked(f"signal.raise_signal(signal.{name})")
    assert study.run() == 130
    study.assert_ended("interrupted")


def test_under_nohup_a_hangup_changes_nothing(study):
    study.when_asked("signal.raise_signal(signal.SIGHUP)")
    assert study.run(before=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) == 0


def test_a_ctrl_c_that_a_wrapper_passes_on_counts_once(study, monkeypatch):
    monkeypatch.setattr(interrupts, "ECHO_S", 1000)
    study.when_asked("signal.raise_signal(signal.SIGINT); signal.raise_signal(signal.SIGINT)")
    assert study.run() == 130
    assert study.info["warnings"] == []


def test_repeated_hangups_do_not_cost_the_figures(study, while_drawing):
    study.when_asked("signal.raise_signal(signal.SIGHUP)")
    while_drawing(signal.SIGHUP, signal.SIGTERM)
    assert study.run() == 130
    assert (study.out / "drawn").exists()


@pytest.mark.parametrize(("numbers", "is_drawn"), [([signal.SIGTERM], True), ([signal.SIGINT] * 2, False)])
def test_a_finished_run_stays_complete_and_only_a_second_ctrl_c_skips_its_figures(
    study, while_drawing, numbers, is_drawn
):
    while_drawing(*numbers)
    assert study.run() == 130
    study.assert_ended("complete")
    assert (study.out / "drawn").exists() == is_drawn


def test_a_kill_soon_after_sigterm_finds_a_report_written(study, while_drawing):
    study.when_asked("signal.raise_signal(signal.SIGTERM)")
    while_drawing(signal.SIGKILL)
    assert study.run() == -signal.SIGKILL
    study.assert_ended("interrupted")


def test_sigterm_ends_a_method_that_is_stuck(study, monkeypatch):
    monkeypatch.setattr(orchestrator, "PATIENCE_S", 0.2)
    study.when_asked("signal.raise_signal(signal.SIGTERM); time.sleep(1000)")
    assert study.run() == 130
    study.assert_ended("interrupted")
    assert "mid-step" in study.info["warnings"][0]


def test_a_users_script_gets_its_report_and_then_dies_of_the_signal(study):
    def script():
        skipyard.run(out="out", engine="sim", nodes=4, methods=["ssa", "mine.py:Mine"], labels="tags.txt")

    study.when_asked("signal.raise_signal(signal.SIGTERM)")
    assert study.run(main=script) == -signal.SIGTERM
    study.assert_ended("interrupted")


def test_a_notebook_can_be_interrupted_again_and_keeps_its_handlers():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    before, reached = list(map(signal.getsignal, interrupts.STOP_SIGNALS)), []
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt), interrupts.deferred(1000):
            signal.raise_signal(signal.SIGINT)
            reached.append("a safe place")
    assert len(reached) == 2
    assert list(map(signal.getsignal, interrupts.STOP_SIGNALS)) == before
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
    signal.signal(signal.SIGINT, usual)
