import json
import subprocess
import sys

import pandas as pd
import pytest

from emulator.errors import BadInput, RunFailed
from emulator.workloads.ranges import range_request
from skipyard.papers.name_id.trials import jumps_of
from skipyard.papers.reproduction import reproduce
from skipyard.papers.setup import Setup
from skipyard.papers.sfb.trials import RangeJob, balanced_profiles, measure_ranges, turns_waited
from skipyard.papers.ssa.trials import QUERIES, Answer, Job, NodeLoad, measure_searches
from skipyard.papers.trial import trial
from topologies.services.ranges.node import NumberNode


@pytest.fixture
def quick(monkeypatch):
    """One process, few graphs and queries, and no pictures, which take most of a small run's time."""
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 1)
    monkeypatch.setattr("analysis.style.canvas.save_picture", lambda _, path: path.parent.mkdir(exist_ok=True))
    monkeypatch.setitem(QUERIES, "sim", (20, 10))
    monkeypatch.setattr("skipyard.papers.sfb.trials.EXACT_SEARCHES", 50)


def test_the_command_writes_claims_figures_and_its_record_and_never_overwrites(tmp_path):
    command = [sys.executable, "-m", "skipyard", "reproduce", "name-id", "--nodes", "16", "--graphs", "2"]
    command += ["--out", str(tmp_path)]
    assert subprocess.run(command, capture_output=True).returncode == 0
    claims = (tmp_path / "claims.csv").read_bytes()
    assert claims.startswith(b"claim,paper,measured,holds,low,high,graphs\r\n")
    assert {path.suffix for path in (tmp_path / "figures").glob("theorem3-*")} == {".png", ".pdf", ".csv"}
    record = json.loads((tmp_path / "reproduce.json").read_text())
    assert [record[key] for key in ("paper", "status", "nodes", "engine", "seed")] == [
        "name-id",
        "complete",
        16,
        "sim",
        1,
    ]
    again = subprocess.run(command, capture_output=True, text=True)
    assert again.returncode == 2 and "never overwritten" in again.stderr
    assert (tmp_path / "claims.csv").read_bytes() == claims


def test_a_small_sfb_run_proves_the_formulas_and_leaves_the_rest_open(quick, tmp_path):
    claims = reproduce("sfb", Setup(nodes=40, graphs=2), tmp_path)
    assert [(claim.measured, claim.holds) for claim in claims if "n = 2^k = 32" in claim.claim] == [
        (2.5, "yes"),
        (4.03125, "yes"),
    ]
    assert {claim.holds for claim in claims if claim.claim.startswith(("Fig. 7", "Fig. 8", "Table"))} == {"untestable"}
    depths = pd.read_csv(tmp_path / "figures" / "fig6-nodes-by-depth.csv")
    assert list(depths["nodes"]) == [1, 5, 10, 10, 5, 1, 1, 1, 2, 4, 8, 16]


def test_a_small_ssa_run_draws_every_figure_and_does_not_settle_the_85_percent(quick, tmp_path):
    labels, out = tmp_path / "tags.txt", tmp_path / "out"
    labels.write_text("".join(f"#Tag{number**2:05}x\n" for number in range(30)))
    claims = reproduce("ssa", Setup(nodes=30, labels=str(labels), graphs=2), out)
    assert next(claim.measured for claim in claims if "mean length" in claim.claim) == 9
    headline = [claim for claim in claims if claim.paper == "more than 85"]
    assert [(claim.holds, claim.graphs) for claim in headline] == [("untestable", 2)] * 12
    assert all("our reading" in claim.claim for claim in headline[::2])
    assert all("greedy" in claim.claim for claim in headline[1::2])
    assert sorted(path.name[:5] for path in out.glob("figures/fig*")) == [f"fig{n:02}" for n in (2, 3, *range(7, 15))]


def test_node_loads_are_those_of_the_longest_words_alone(quick):
    rows = measure_searches(Setup(nodes=30), Job("dst", False, 30, 0))
    received = sum(row.messages for row in rows if isinstance(row, NodeLoad))
    assert received == sum(row.messages for row in rows if isinstance(row, Answer) and row.word_length == 8) > 0


def test_greedy_lookups_get_the_same_words_and_take_fewer_hops_and_another_graph_differs(quick):
    def longest(is_greedy, graph):
        rows = measure_searches(Setup(nodes=60), Job("pier3", is_greedy, 60, graph))
        return pd.DataFrame(row for row in rows if isinstance(row, Answer) and row.word_length == 8)

    plain, greedy, other = longest(False, 0), longest(True, 0), longest(False, 1)
    assert greedy["results"].equals(plain["results"])
    assert greedy["path_length"].mean() < 0.9 * plain["path_length"].mean()
    assert not other["path_length"].equals(plain["path_length"])


def test_b_waits_three_turns_as_in_section_5_1():
    profiles = balanced_profiles(3)
    with trial(Setup(nodes=8).scenario("range-sfb"), profiles) as running:
        (query,) = running.run([range_request(0, 0, 7, 8)], traced=True)
    turns = turns_waited(query, {node: node for node in range(8)})
    assert [turns[node] for node in range(8)] == [0, 3, 2, 3, 1, 3, 2, 3]


def test_real_processes_measure_what_sim_does():
    graph = RangeJob("range-sfb", (10, 16))
    real, simulated = (measure_ranges(Setup(16, engine), graph) for engine in ("process", "sim"))
    assert real == simulated and real[-1].messages == 15


def test_only_a_search_that_ends_at_its_target_jumps_out_of_its_last_level():
    assert jumps_of([(0, 1), (1, 1), (2, 1)], is_present=True) == 3
    assert jumps_of([(0, 4), (1, 0)], is_present=False) == 1


def test_a_wrong_answer_fails_the_run_and_leaves_no_claims(quick, monkeypatch, tmp_path):
    monkeypatch.setattr(NumberNode, "ask", lambda node, number, _: node.search_range(number, [(b"a", b"b")]))
    with pytest.raises(RunFailed, match="wrong answer"):
        reproduce("sfb", Setup(nodes=16), tmp_path)
    assert json.loads((tmp_path / "reproduce.json").read_text())["status"] == "failed"
    assert not (tmp_path / "claims.csv").exists()


@pytest.mark.parametrize(
    ("paper", "setup", "cause"),
    [
        ("chord", Setup(), "no paper 'chord'"),
        ("sfb", Setup(nodes=3), "at least 16"),
        ("sfb", Setup(nodes=10**9), "memory"),
        ("sfb", Setup(graphs=0), "--graphs is 0"),
        ("sfb", Setup(engine="ray"), "engine"),
        ("sfb", Setup(labels="tags.txt"), "use no labels"),
        ("ssa", Setup(labels="missing.txt"), "missing.txt"),
    ],
)
def test_bad_input_is_refused_before_the_folder_is_made(paper, setup, cause, tmp_path):
    with pytest.raises(BadInput, match=cause):
        reproduce(paper, setup, tmp_path / "out")
    assert not (tmp_path / "out").exists()
