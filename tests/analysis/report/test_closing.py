import pytest

from analysis.report import closing
from analysis.run import load_run
from analysis.summary import summarise
from tests.analysis.folders import node, query, write_run

ENDED = {"methods": {"ssa": {"phases": {"steady": {"duration_s": 1}, "churn": {"duration_s": 1}}}}}


def summary_of(folder, info=ENDED, **files):
    return summarise(load_run(write_run(folder, info, **files)))


def test_the_comparison_leads_with_strict_recall_and_hides_no_miss(tmp_path):
    queries = [query(due=10**6, reached=10**6 - 1, outcome="timeout"), query(messages=6, all_messages=21)]
    assert closing.comparison(summary_of(tmp_path, queries=queries)).rows.to_dict("records") == [
        {"method": "ssa", "phase": "steady", "strict recall": ">99.99%", "timed out": "50.00%"}
        | {"path": "2.00", "msgs": "5.00", "all msgs": "15.0", "all bytes": "500"}
    ]


def test_costs_that_the_comparison_leaves_out_are_named(tmp_path):
    def said(index_bytes, **fields):
        files = {"nodes": [node(0, index_bytes=index_bytes, table_bytes=700)]}
        return list(closing.caveats(summary_of(tmp_path, queries=[query(), query(phase="churn", **fields)], **files)))

    assert said(index_bytes=0, retries=1) == []
    index, retried = said(index_bytes=1200, retries=1, all_messages=None)
    assert "1,200 bytes a node, beside 700" in index and "counts as upkeep" in retried


@pytest.mark.parametrize(
    ("loads", "sentence"),
    [
        ([5, 3, *[2] * 14, 1, 1, 1, 1], "The skew of ssa cannot be told from chance. It would take about 180 steady"),
        ([21, *[1] * 19], "Chance adds much to the skew of ssa. It would take about 180 steady queries, not 10,"),
        ([105, 95] * 10, "The skew of ssa cannot be told from chance, though there were enough queries"),
        ([290, *[90] * 19], ""),
    ],
)
def test_a_skew_that_may_be_chance_is_pointed_out(tmp_path, loads, sentence):
    files = {
        "nodes": [node(n, received=load) for n, load in enumerate(loads)],
        "queries": [query()] * (sum(loads) // 4),
    }
    said = "".join(closing.skew_by_chance(summary_of(tmp_path, **files)))
    assert said.startswith(sentence) and bool(said) == bool(sentence)


def test_lost_writes_add_up_over_the_phases(tmp_path):
    phases = {"steady": {"lost_writes": 1}, "churn": {"lost_writes": 0}, "settled": {"lost_writes": 6}}
    summary = summary_of(tmp_path, {"methods": {"array": {"phases": phases}}})
    assert list(closing.lost_writes(summary)) == ["array lost 7 of the writes that it had acknowledged."]


def test_the_factor_of_a_run_weighs_each_phase_by_its_length(tmp_path):
    phases = {
        "build": {"duration_s": 9, "wall_s": 9, "dilation": 1},
        "churn": {"duration_s": 1, "wall_s": 11, "dilation": 11},
    }
    summary = summary_of(tmp_path, {"methods": {"ssa": {"phases": phases}}})
    assert "a factor of 2.00, and of 11.0 in the slowest phase" in next(closing.slowed_clock(summary, "process"))
    assert list(closing.slowed_clock(summary[:1], "process")) == list(closing.slowed_clock(summary, "sim")) == []
