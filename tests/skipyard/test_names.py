"""Users' files that have the names of our top-level modules."""

import subprocess
import sys

USES_SKIPYARD = """
import skipyard
with skipyard.live(nodes=2) as net:
    print(net.search("a").outcome)
"""


def python(folder, script):
    return subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=180)


def test_a_script_with_one_of_our_names_runs_even_beside_others(tmp_path):
    (tmp_path / "analysis.py").write_text(USES_SKIPYARD)
    (tmp_path / "node.py").write_text("import skipyard.workers.pool; print(skipyard.workers.pool.die_with.__module__)")
    for script, said in ("analysis.py", "complete\n"), ("node.py", "node.orphans\n"):
        ran = python(tmp_path, script)
        assert (ran.stderr, ran.stdout) == ("", said)


def test_a_script_that_imports_its_own_is_told_and_never_given_ours(tmp_path):
    (tmp_path / "analysis.py").write_text("")
    for code in "import analysis, skipyard", "import skipyard\nfrom analysis import style":
        (tmp_path / "plot.py").write_text(code)
        assert f"{tmp_path / 'analysis.py'} hides it" in python(tmp_path, "plot.py").stderr
