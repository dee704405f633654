"""Popular words, bursts, query logs, peers that come back, and faults that strike neighbours."""

from collections import Counter

import pytest

from emulator.config.scenario_file import make_scenario
from emulator.errors import BadInput
from emulator.run.plan import Plan
from tests.support import run

SMALL = {"nodes": 16, "methods": ["ssa"], "bootstrap": "preload", "queries": {"count": 0}}
STILL = {"model": "none", "duration_s": 6, "queries_per_s": 10}


def issued(rows):
    """When, what and from where, in the churn phase."""
    began_s = rows.info.methods["ssa"].phases["churn"].started_s
    queries = rows.rows("queries", phase="churn")
    return sorted((round(row["issued_s"] - began_s, 4), row["word"], row["source"]) for row in queries)


@pytest.mark.parametrize("given", [{"word_lengths": [4]}, {"words": ["e", "a", "t", "s"]}])
def test_words_are_asked_for_by_zipfs_law(given):
    rows = run(
        **SMALL | {"nodes": 6, "queries": given | {"count": 1600 // len(given.get("words", "1")), "popularity": 1.5}}
    )
    ranked = Counter(row["word"] for row in rows.rows("queries")).most_common(3)
    assert [count / ranked[0][1] for _, count in ranked] == pytest.approx([1, 2**-1.5, 3**-1.5], rel=0.2)
    assert "words" not in given or [word for word, _ in ranked] == ["e", "a", "t"]
    assert rows.info.verdict == "valid"


def test_a_burst_comes_on_top_of_the_same_other_queries():
    burst = {"word": "#Trending", "at_s": 1, "for_s": 2, "queries_per_s": 200}
    calm, trending = issued(run(**SMALL, churn=STILL)), issued(run(**SMALL, churn=STILL, bursts=[burst]))
    assert [query for query in trending if query[1] != "trending"] == calm
    times_s = [at_s for at_s, word, _ in trending if word == "trending"]
    assert (len(times_s), times_s[0], times_s[-1]) == pytest.approx((400, 1, 3), rel=0.1)


def test_a_burst_without_a_word_is_on_the_label_that_most_nodes_hold():
    rows = run(
        **SMALL, labels={"popularity": 2}, churn=STILL | {"queries_per_s": 0}, bursts=[{"at_s": 0, "for_s": 0.1}]
    )
    ((label, holders),) = Counter(row["labels"][0] for row in rows.rows("nodes", phase="churn")).most_common(1)
    assert {(row["word"], row["due"], row["reached"]) for row in rows.rows("queries")} == {(label, holders, holders)}
    assert f"which {holders} of the nodes match" in rows.info.notes[-1]


def test_a_query_log_is_replayed_in_place_of_the_drawn_queries(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,word\n1700000002.5,#Day\n1700000000,love\n1700000009,late\n")
    keys = SMALL | {"queries": {"count": 0, "log": str(log)}}
    assert [query[:2] for query in issued(run(**keys))] == [(0, "love"), (2.5, "day"), (9, "late")]
    cut_short = run(**keys, churn=STILL)
    assert [word for _, word, _ in issued(cut_short)] == ["love", "day"]
    assert "Left out, as they come after churn.duration_s: 1." in cut_short.info.notes[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bursts": [{"word": "a"}], "methods": ["array"]}, "array takes none"),
        ({"bursts": [{"word": "a"}], "churn": STILL}, "A burst lasts until 15 s"),
        ({"bursts": [{"word": "a\0"}]}, "cannot be searched for"),
        ({"faults": [{"target": "nearby"}]}, "needs network.matrix"),
    ],
)
def test_what_cannot_be_played_is_refused_beforehand(keys, cause):
    with pytest.raises(BadInput, match=cause):
        Plan(make_scenario(SMALL | keys))


def lives_by_labels(rows):
    """For each set of labels, the events of the nodes that held it."""
    labels, lives = {row["node"]: tuple(row["labels"]) for row in rows.rows("nodes")}, {}
    for event in rows.rows("events"):
        if event["event"] in ("started", "left", "killed"):
            lives.setdefault(labels[event["node"]], []).append(event)
    return lives.values()


def test_peers_come_back_with_their_labels_under_new_numbers():
    rows = run(**SMALL, churn={"duration_s": 40, "mean_uptime_s": 10, "mean_downtime_s": 4, "queries_per_s": 0})
    lives = lives_by_labels(rows)
    assert (len(lives), rows.info.verdict) == (16, "valid")
    absences = [(gone, back) for life in lives for gone, back in zip(life[1::2], life[2::2], strict=False)]
    assert all(back["event"] == "started" != gone["event"] and back["node"] > gone["node"] for gone, back in absences)
    assert sum(back["at_s"] - gone["at_s"] for gone, back in absences) / len(absences) == pytest.approx(4, rel=0.35)


def test_a_traced_host_keeps_its_labels(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("host,up,down\na,0,99\nb,0,99\nc,0,2\nc,4,6\nc,8,99\n")
    churn = {"model": "trace", "trace": str(trace), "trace_start_s": 0, "duration_s": 10, "queries_per_s": 0}
    assert sorted(map(len, lives_by_labels(run(**SMALL | {"nodes": 3}, churn=churn)))) == [1, 1, 5]


def test_adjacent_victims_are_a_stretch_of_the_ring():
    keys = SMALL | {"methods": ["range-sfb"], "churn": STILL, "faults": [{"at_s": 1, "target": "adjacent"}]}
    killed = {event["node"] for event in run(**keys).rows("events", event="killed")}
    population = Plan(make_scenario(keys)).population
    ring = [node in killed for node in sorted(range(16), key=lambda node: population.profile(node, 2).number)]
    assert (len(killed), sum(ring[place] != ring[place - 1] for place in range(16))) == (5, 2)


def test_nearby_victims_share_a_region(tmp_path):
    rows = ("\t".join("0" if a == b else "4" if a % 4 == b % 4 else "90" for b in range(16)) for a in range(16))
    (matrix := tmp_path / "rtt.tsv").write_text("\n".join(rows))
    keys = SMALL | {"network": {"matrix": str(matrix)}, "churn": STILL}
    keys["faults"] = [{"at_s": 1, "target": "nearby", "share": 0.25}]
    first, *others = (event["node"] for event in run(**keys).rows("events", event="killed"))
    round_trips_ms = Plan(make_scenario(keys)).methods[0].spec.links.round_trips_ms
    assert [round_trips_ms[first][other] for other in others] == [4, 4, 4]
