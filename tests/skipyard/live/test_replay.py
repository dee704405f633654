from collections import Counter

import pytest

import skipyard
from emulator.errors import BadInput, RunFailed
from skipyard.live.replay import replay


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    keys = {"nodes": 12, "engine": "sim", "methods": ["pier3", "ssa"], "bootstrap": "preload"}
    keys |= {
        "network": {"latency_ms": 10, "loss": 0.1, "bandwidth_kbps": 500},
        "queries": {"count": 10, "timeout_s": 60},
    }
    return skipyard.run(**keys, out=tmp_path_factory.mktemp("replay") / "run", figures=False)


def test_a_replay_has_every_message_of_the_recorded_query(lossy):
    recorded = lossy.queries.query("method == 'ssa' and number > 20").sort_values("all_messages").iloc[-1]
    row, messages = replay(lossy.path, int(recorded["number"]), "ssa")
    assert (row["word"], row["retries"] > 0) == (recorded["word"], True)
    assert (len(messages), sum(message.bytes for message in messages)) == (row["all_messages"], row["all_bytes"])
    assert sum(message.is_query_message for message in messages) == recorded["messages"]
    fates = Counter(message.fate for message in messages)
    assert fates["lost"] > 0 < fates["arrived"]
    assert all(message.arrived_s[0] > message.sent_s + 0.01 for message in messages if message.fate == "arrived")


@pytest.mark.parametrize(
    ("number", "method", "cause"), [(31, None, "highest number that it has is 30"), (1, "dst", "pier3, ssa")]
)
def test_a_query_that_is_not_there_is_refused(lossy, number, method, cause):
    with pytest.raises(BadInput, match=cause):
        replay(lossy.path, number, method)


def test_another_query_is_not_passed_off_for_the_recorded_one(lossy, tmp_path):
    (tmp_path / "scenario.toml").write_text((lossy.path / "scenario.toml").read_text().replace("seed = 1", "seed = 2"))
    (tmp_path / "queries.jsonl").write_text((lossy.path / "queries.jsonl").read_text())
    with pytest.raises(RunFailed, match="differs from the record"):
        replay(tmp_path, 1, None)


def test_a_trace_shows_the_retry_that_gets_past_a_dead_node():
    with skipyard.live(nodes=40, engine="sim") as net:
        net.add_label(3, "skipyard")
        net.settle()
        net.kill(dead := net.trace("kipya", source=20).route[0].receiver)
        trace = net.trace("kipya", source=20)
    assert {message.receiver for message in trace.transmissions if message.fate == "lost"} == {dead}
    assert 3 in {message.receiver for message in trace.transmissions if message.arrived_s}
    assert len(trace.transmissions) == trace.all_messages > trace.messages
