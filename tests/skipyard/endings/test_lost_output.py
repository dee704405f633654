"""Losing one's output is no reason to lose one's results."""

import fcntl
import os
import pty
import signal
import termios
from contextlib import suppress

import pytest

import skipyard
from tests.skipyard.test_process_hygiene import until


def closed_pipe(*descriptors):
    reader, writer = os.pipe()
    os.close(reader)
    for descriptor in descriptors or (1, 2):
        os.dup2(writer, descriptor)


def full_disk(*descriptors):
    for descriptor in descriptors or (1, 2):
        os.dup2(os.open("/dev/full", os.O_WRONLY), descriptor)


def closed_descriptors():
    os.closerange(0, 3)


@pytest.mark.parametrize("lose", [full_disk, closed_descriptors])
def test_a_run_ends_as_if_nothing_had_happened(study, lose):
    study.method("pass", after='print("loaded", flush=True)')
    assert study.run(before=lose) == 0
    study.assert_ended("complete")


def test_a_run_piped_into_head_has_its_report(study, real_report):
    assert study.run(before=closed_pipe) == 0
    study.assert_ended("complete")


def test_a_refusal_keeps_its_status(study):
    assert study.run(["run", "--nodes", "0"], before=closed_pipe) == 2


def test_a_script_that_shows_progress_goes_on(study):
    def script():
        skipyard.run(out="out", engine="sim", nodes=4, methods="ssa", labels="tags.txt", progress=True)
        os._exit(7)

    assert study.run(before=closed_pipe, main=script) == 7
    study.assert_ended("complete")


@pytest.mark.parametrize(("lose", "status", "message"), [(closed_pipe, 141, ""), (full_disk, 1, "No space left")])
def test_a_command_whose_output_is_its_result_does_not_claim_success(study, lose, status, message):
    assert study.run(["labels", "tags.txt"], before=lambda: lose(1)) == status
    assert message in study.log
    assert "Traceback" not in study.log


def test_closing_the_terminal_leaves_a_report(study, real_report):
    window, terminal = pty.openpty()

    def attach():
        os.close(window)
        os.environ["TERM"] = "xterm"
        fcntl.ioctl(terminal, termios.TIOCSCTTY, 0)
        for descriptor in 0, 1, 2:
            os.dup2(terminal, descriptor)

    study.when_asked("""
        pathlib.Path("asked").touch()
        while not os.path.exists("closed"):
            time.sleep(0.01)
    """)
    study.start(before=attach)
    os.close(terminal)
    os.set_blocking(window, False)

    def has_asked():
        with suppress(BlockingIOError):
            os.read(window, 1 << 16)
        return (study.folder / "asked").exists()

    until(has_asked)
    os.close(window)
    os.kill(study.child.pid, signal.SIGHUP)  # The shell sends its own, beside the kernel's.
    (study.folder / "closed").touch()
    assert study.wait() == 130
    study.assert_ended("interrupted")
