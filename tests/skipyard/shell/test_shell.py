import os
import pty
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import skipyard
from skipyard.shell.commands import Shell

SHELL = [sys.executable, "-m", "skipyard", "shell"]
MANUAL = (Path(__file__).parents[3] / "docs/shell.md").read_text()


@pytest.fixture
def shell():
    with skipyard.live(engine="sim", nodes=12) as network:
        yield Shell(network)


def test_every_command(shell, capsys):
    script = [
        ("add 3 [red]Two Words", "[red]two words."),
        ("join qqz1, qqz2", "Node 12 has joined, with qqz1, qqz2."),
        ("settle", "Every link and entry is right"),
        ("search o w from 3", "From node 3: 1 result"),
        (r"pattern ^qqz\d$ from 0", "qqz1, qqz2"),
        ("pattern ^.+$", "has to visit every node"),
        (r"trace /^qqz\d/ from 0", "─12 *"),
        ("table 12", "qz2"),
        ("table 12 qqz1", "qqz2 (12)"),
        ("counters 12", "routing_entries"),
        ("counters", "received"),
        ("remove 12 qqz1", "Node 12 has qqz2."),
        ("kill 4 6", "Killed: 4 6."),
        ("leave 4-7", "Left: 5 7."),
        ("pause 1,2", "Paused: 1-2."),
        ("nodes 1", "paused"),
        ("resume", "Resumed: 1-2."),
        ("partition 12", "Cut off: 12."),
        ("wait 60", ""),
        ("search qqz from 0", "Not exact: the outcome is complete, and missed 12."),
        ("log", "No node has printed anything."),
        ("heal", "Healed."),
        ("help kill", "without warning"),
    ]
    for line, expected in script:
        assert not shell.onecmd(line)
        assert expected in capsys.readouterr().out, line
    assert shell.onecmd("quit") and shell.onecmd("exit")
    names = {name.strip() for name in shell.completenames("")}
    assert names == {line.split()[0] for line, _ in script} | {"lookup", "quit"}
    assert all(f"`{name}" in MANUAL for name in names)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("serch a", "Did you mean `search`"),
        ("!ls", "no command"),
        ("search", "Usage: search WORD"),
        ("kill", "Usage: kill NODES"),
        ("kill -1", "Usage: kill NODES"),
        ("kill 20-30", "no node in 20-30"),
        ("add 3", "Usage: add NODE LABEL"),
        ("table 3 ???", "no links under"),
        ("wait soon", "Usage: wait"),
    ],
)
def test_a_bad_line_is_explained(shell, line, complaint):
    with pytest.raises(skipyard.BadInput, match=complaint):
        shell.onecmd(line)


def test_completion(shell):
    shell.onecmd("add 3 qqz")
    shell.refresh_completions()

    def completions(line):
        text = line.rpartition(" ")[2]
        return shell.completedefault(text, line, len(line) - len(text), len(line))

    assert completions("kill 2 1") == completions("search a from 1") == ["1", "10", "11"]
    assert completions("search qq") == completions("remove 3 qq") == ["qqz"]
    assert completions("remove 4 qq") == completions("wait 1") == []


def test_the_manuals_script_runs_piped_and_a_bad_line_sets_the_status():
    flags, script = re.search(r"skipyard shell (.*) <<'END'\n([^`]*)END", MANUAL).groups()
    piped = b"# a remark\nsearch \xff\n" + script.encode()
    ran = subprocess.run(SHELL + flags.split(), input=piped, capture_output=True)
    assert ran.returncode == 2 and re.findall(rb"line \d+", ran.stderr) == [b"line 2"]
    apart, healed = ran.stdout.decode().split("Healed.")
    assert "missed 3" in apart and "1 result" in healed and "Not exact" not in healed


def test_at_a_terminal_ctrl_c_keeps_the_network_and_sigterm_ends_it(tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"XDG_STATE_HOME": str(tmp_path), "TERM": "dumb"}
    process = subprocess.Popen([*SHELL, "--nodes", "3"], stdin=theirs, stdout=theirs, stderr=theirs, env=environment)

    def expect(text):
        seen = b""
        while text not in seen:
            assert select.select([ours], [], [], 60)[0], seen
            seen += os.read(ours, 1)

    try:
        expect(b"skipyard> ")
        os.write(ours, b"wait 600\n")
        expect(b"600\r\n")
        while not select.select([ours], [], [], 0.2)[0]:  # One that comes before readline has returned may be lost.
            process.send_signal(signal.SIGINT)
        expect(b"skipyard> ")
        os.write(ours, b"pau\t1\n")
        expect(b"Paused: 1.")
        expect(b"skipyard> ")
        children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        assert process.wait(60) == 130
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
    assert len(children) == 4 and not any(child.is_running() for child in children)
    assert "pause 1" in (tmp_path / "skipyard/history").read_text()


def test_an_overlay_by_itself_looks_up_keys_and_shows_its_table(capsys):
    with skipyard.live(method="chord", nodes=8, engine="sim") as network:
        shell, key = Shell(network), network.counters(5)["overlay_id"]
        shell.onecmd(f"lookup {key} from 2")
        assert re.search(r"\n 5 .*From node 2: 1 result", capsys.readouterr().out, re.DOTALL)
        shell.onecmd("table 2")
        successors = " ".join(map(str, network.links(2)["successors"]))
        assert re.search(f"successors +{successors}", capsys.readouterr().out)
