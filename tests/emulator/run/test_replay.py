from random import Random

import pytest

from emulator.config.scenario_file import make_scenario
from emulator.errors import BadInput
from emulator.inputs.draws import SUFFIX
from emulator.run.replay import draw_replay

UNIX_S = 1_700_000_000
SESSIONS = [("a", 0, 120), ("a", 160, 1000), ("b", 50, 1000)]


def write(tmp_path, sessions, first_s=0):
    rows = "".join(f"{host},{first_s + up_s},{first_s + down_s}\n" for host, up_s, down_s in sessions)
    (tmp_path / "trace").write_text(rows)
    return tmp_path / "trace"


def drawn(path, nodes, rng=None, **churn):
    scenario = make_scenario({"nodes": nodes, "churn": {"model": "trace", "trace": str(path), **churn}})
    return draw_replay(scenario, scenario.churn, rng or Random(1))


@pytest.mark.parametrize(("first_s", "given_s"), [(0, 100), (40, 140), (UNIX_S, UNIX_S + 100), (UNIX_S, 100)])
def test_a_given_start_is_on_the_files_clock_and_a_host_returns_as_itself(tmp_path, first_s, given_s):
    path = write(tmp_path, SESSIONS, first_s)
    replay = drawn(path, 2, trace_start_s=given_s, trace_speedup=10, duration_s=20).taken
    assert sorted(replay.sessions[:2]) == [(0, -10, 2), (1, -5, 90)]
    assert replay.sessions[2:] == [(0, 6, 90)]
    assert "200 s of it, from 100 s after the first record" in replay.note


def test_the_chosen_start_passes_over_the_time_in_which_hosts_are_still_being_found(tmp_path):
    path = write(tmp_path, [(f"h{host}", 10 * host, 5000) for host in range(20)], UNIX_S)
    replay = drawn(path, 5).taken
    assert f"churn.trace_start_s = {UNIX_S + 190}," in replay.note
    assert len(replay.sessions) == 5
    assert drawn(path, 5, trace_start_s=UNIX_S + 190).taken.sessions == replay.sessions


def test_the_start_is_zero_if_enough_hosts_are_up_then(tmp_path):
    path = write(tmp_path, SESSIONS)
    assert drawn(path, 1).taken.sessions == drawn(path, 1, trace_start_s=0).taken.sessions
    assert "the network grows" not in drawn(path, 1).taken.note
    growing = write(tmp_path, [(f"h{host}", 10 * host, 5000) for host in range(20)])
    assert "From churn.trace_start_s = 190, 20 are" in drawn(growing, 1).taken.note


@pytest.mark.parametrize(
    ("nodes", "churn", "cause"),
    [
        (3, {}, "at most 2 hosts up at once"),
        (2, {"duration_s": 960}, "ends 950 s into"),
        (2, {"trace_start_s": 10}, "1 hosts up at 10 s.*Leave churn.trace_start_s out"),
    ],
)
def test_a_trace_that_cannot_carry_the_run_is_refused(tmp_path, nodes, churn, cause):
    with pytest.raises(BadInput, match=cause):
        drawn(write(tmp_path, SESSIONS), nodes, **churn)


def test_a_saved_draw_gives_the_same_sessions_and_leaves_the_generator_as_the_trace_does(tmp_path):
    path = write(tmp_path, [(f"h{host}", 0, 40 + host) for host in range(30)])
    first, again, by_hand = Random(7), Random(7), Random(7)
    original = drawn(path, 4, first)
    (tmp_path / f"trace{SUFFIX}").write_bytes(original.saved())
    assert drawn(tmp_path / f"trace{SUFFIX}", 4, again).taken == original.taken
    by_hand.shuffle(hosts := list(range(30)))
    assert [session.host for session in original.taken.sessions] == hosts[:4]
    assert first.random() == again.random() == by_hand.random()
