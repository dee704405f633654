"""The command line in a forked child: it has its own signals, descriptors and limits, and nothing to import."""

import gc
import json
import multiprocessing
import os
import signal
import sys
from textwrap import dedent, indent

import pytest

from analysis import report
from emulator.interrupts import STOP_SIGNALS
from emulator.output.runfolder import versions
from skipyard import cli
from skipyard.commands.report import print_results
from skipyard.terminal import say
from tests import support

METHOD = """
import os, pathlib, shutil, signal, subprocess, sys, time
from topologies.services.substring.ssa import SkipSuffixArray

class Mine(SkipSuffixArray):
    name = "mine"
"""
write_report = report.write_report


class Study:
    """A user's folder, in which the methods `ssa` and then `mine` are run into out/."""

    def __init__(self, folder):
        self.folder, self.out, self.child = folder, folder / "out", None
        (folder / "tags.txt").write_text("\n".join(f"hashtag{number}" for number in range(40)))
        self.method("pass")

    def method(self, body, after=""):
        (self.folder / "mine.py").write_text(METHOD + indent(dedent(body), "    ") + "\n" + dedent(after))

    def when_asked(self, statement):
        """`mine` does this whenever a node is to issue a query."""
        body = indent(dedent(statement), "    ")
        self.method(f"def ask(self, number, query):\n{body}\n    super().ask(number, query)")

    def arguments(self, *flags, engine="sim"):
        run = "run --out out --nodes 4 --methods ssa,mine.py:Mine --labels tags.txt --set queries.count=2"
        return [*run.split(), "--engine", engine, *flags]

    def start(self, arguments=None, before=lambda: None, main=cli.main):
        def child():
            gc.freeze()
            os.setsid()
            os.chdir(self.folder)
            for number in STOP_SIGNALS:
                signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL)
            for descriptor in 1, 2:
                os.dup2(os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
            sys.argv = ["skipyard", *(arguments or self.arguments())]
            before()
            main()

        self.child = multiprocessing.get_context("fork").Process(target=child)
        self.child.start()

    def wait(self):
        """The exit status."""
        self.child.join(120)
        return self.child.exitcode

    def run(self, *arguments, **keywords):
        self.start(*arguments, **keywords)
        return self.wait()

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    @property
    def info(self):
        return json.loads((self.out / "run.json").read_text())

    def assert_ended(self, status, method="ssa"):
        """`run.json` says so, and the report has what `method` had measured by then."""
        assert (self.info["status"], self.info["verdict"]) == (status, "valid" if status == "complete" else "unknown")
        assert f"{method},steady" in (self.out / "summary.csv").read_text()
        assert (self.out / "report.html").stat().st_size


def quick_report(out, figures):
    """Notes only which phases it found queries of."""
    rows = map(json.loads, (out / "queries.jsonl").read_text().splitlines())
    (out / "summary.csv").write_text("\n".join(f"{row['method']},{row['phase']}" for row in rows))
    (out / "report.html").write_text("<p>")


@pytest.fixture(scope="session")
def warmed_up():
    """What the first run loads, the children then inherit."""
    versions()
    support.run(nodes=2, methods=["ssa"], queries={"count": 1})


@pytest.fixture
def study(tmp_path, monkeypatch, warmed_up):
    """With a stand-in for the report, which would take most of each test's time."""
    monkeypatch.setattr(report, "write_report", quick_report)
    monkeypatch.setattr("skipyard.commands.run.print_results", lambda *_: say("The results."))
    yield (study := Study(tmp_path))
    if study.child:
        study.child.kill()
        study.child.join()


@pytest.fixture
def real_report(study, monkeypatch):
    """But for the figures, which are tested elsewhere."""
    monkeypatch.setattr(report, "write_report", lambda out, figures: write_report(out, False))
    monkeypatch.setattr("skipyard.commands.run.print_results", print_results)
