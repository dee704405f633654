import pytest

from emulator.errors import BadInput
from tests.support import network_of, run
from topologies.overlays.chord.overlay import Chord

GRACE_S = 2


def test_strict_recall_agrees_with_a_recount_from_the_records():
    churn = {"duration_s": 12, "mean_uptime_s": 15, "queries_per_s": 20, "grace_s": GRACE_S}
    rows = run(nodes=20, methods=["chord"], bootstrap="preload", lookups={"count": 0}, churn=churn)
    ids = {row["node"]: int(row["overlay_id"], 16) for row in rows.rows("nodes") if row["overlay_id"]}
    started = {row["node"]: row["at_s"] if row["node"] >= 20 else -99 for row in rows.rows("events", event="started")}
    ended = {row["node"]: row["at_s"] for row in rows.rows("events") if row["event"] in ("killed", "left")}
    dues = []
    for row in rows.rows("queries", phase="churn"):
        since, until = row["issued_s"] - GRACE_S, row["issued_s"] + GRACE_S
        seen = [node for node in started if started[node] <= until and ended.get(node, 1e9) > since]
        lasting = {node for node in seen if started[node] <= since and ended.get(node, 1e9) > until}
        owner = min(seen, key=lambda node: (ids[node] - int(row["word"], 16)) % 2**64)
        dues.append(int(lasting >= {owner, row["source"]}))
        assert (row["due"], row["reached"]) == (dues[-1], dues[-1] and owner in dict(row["deliveries"]))
    assert 50 < sum(dues) < len(dues) - 50


def test_typed_text_is_a_point_or_is_hashed():
    with network_of("chord", 1) as network:
        assert network.workload.point_of("00000000000000fF") == 255
        assert network.workload.point_of("abc") == 0xA9993E364706816A  # RFC 3174
        with pytest.raises(BadInput, match="broken character"):
            network.workload.point_of("\udcff")


def test_an_overlay_that_stops_short_of_the_owner_is_invalid(monkeypatch):
    monkeypatch.setattr(Chord, "forward", lambda chord, peer, message, notes=(): chord.deliver(message, True))
    info = run(nodes=8, methods=["chord"], bootstrap="preload", lookups={"count": 10}).info
    assert "answers were not exact" in " ".join(info.problems)
