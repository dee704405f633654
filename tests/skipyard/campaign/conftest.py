import pytest

SMALL = 'engine = "sim"\nnodes = 6\n[queries]\ncount = 3\nword_lengths = [2]\n'
FRAGILE = """
import os, signal, sys, time
from pathlib import Path
from topologies.services.substring.ssa import SkipSuffixArray

class Fragile(SkipSuffixArray):
    def ask(self, number, query):
        here = Path(__file__).parent
        told = {path.stem for path in here.iterdir() if not path.suffix} if self.settings.alphabet == 3 else ()
        assert "fail" not in told, "told to fail"
        if "edit" in told:
            (here / ("tags" + ".txt")).write_text("changed")
        if "exit" in told:
            sys.exit(0)
        if "die" in told:
            os.kill(os.getpid(), signal.SIGKILL)
        if "hang" in told:
            (here / "hanging").touch()
            time.sleep(600)
        super().ask(number, query)
"""


@pytest.fixture
def no_run_reports(monkeypatch):
    """They take ten times as long as these runs."""
    monkeypatch.setattr("analysis.report.write_report", lambda *_, **__: None)


@pytest.fixture
def home(tmp_path):
    """A campaign of three runs, of which the second can be made to go wrong."""
    home = tmp_path / "home"
    home.mkdir()
    (home / "fragile.py").write_text(FRAGILE)
    (home / "tags.txt").write_text("".join(f"#tag{number}\n" for number in range(30)))
    (home / "c.toml").write_text(
        f'methods = ["fragile.py:Fragile"]\nlabels.file = "tags.txt"\n{SMALL}[sweep]\nalphabet = [2, 3, 4]\n'
    )
    return home
