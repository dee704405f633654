import random

import pandas as pd
import pytest
from scipy import stats

from analysis.campaign.differences import differences, holm
from analysis.campaign.findings import caveats, findings
from tests.analysis.campaign.made_up import results

# Student's sleep data. R's t.test gives the interval 0.7001 to 2.4599 and p = 0.002833 for the pairs.
ONE = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
OTHER = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]


def messages(**by_method):
    return {method: {"messages": value} for method, value in by_method.items()}


def compared(campaign):
    return differences(campaign.valid, campaign.keys)


def told(campaign):
    return " ".join(findings(campaign.valid, campaign.keys, compared(campaign)))


def test_pairing_finds_what_the_spread_between_networks_would_hide():
    campaign = results(lambda n: messages(a=ONE[n], b=OTHER[n]), repeats=10)
    (row,) = compared(campaign).itertuples()
    assert (row.method, row.other, row.n, row.paired, row.real) == ("a", "b", 10, True, True)
    assert [row.difference, row.low, row.high, row.p] == pytest.approx([1.58, 0.7001, 2.4599, 0.002833], rel=1e-3)


def test_sides_that_share_no_seed_get_welchs_test():
    valid = results(lambda n: messages(a=ONE[n], b=OTHER[n]), repeats=10).valid
    valid = valid.assign(seed=range(len(valid))).iloc[:-1]
    (row,) = differences(valid, []).itertuples()
    welch = stats.ttest_ind(ONE, OTHER[:-1], equal_var=False)
    assert not row.paired and not row.real
    assert [row.p, row.low, row.high] == pytest.approx([welch.pvalue, *welch.confidence_interval()])


def test_swept_methods_pair_by_their_seeds():
    sides = {"a": ONE, "b": OTHER}
    campaign = results(lambda name, n: messages(**{name: sides[name][n]}), {"methods": ["a", "b"]}, repeats=10)
    assert list(compared(campaign)["p"]) == pytest.approx([0.002833], rel=1e-3)


def test_holm():
    adjusted = holm(pd.Series([0.01, 0.04, None, 0.03, 0.005]))
    assert list(adjusted.fillna(-1)) == pytest.approx([0.03, 0.06, -1, 0.06, 0.02])


def test_among_many_comparisons_of_equal_methods_none_is_real():
    rng = random.Random(1)
    campaign = results(lambda *_: messages(a=rng.gauss(9, 1), b=rng.gauss(9, 1)), {"nodes": list(range(100))})
    table = compared(campaign)
    assert (table["p"] < 0.05).any() and not table["real"].any()
    assert "no method leads all others by more than chance" in told(campaign)


@pytest.mark.parametrize(
    ("repeats", "a", "b", "is_real"), [(1, 1, 9, False), (2, 1, 9, False), (3, 1, 9, True), (5, 0.1 + 0.2, 0.3, False)]
)
def test_differences_without_any_spread(repeats, a, b, is_real):
    assert list(compared(results(lambda _: messages(a=a, b=b), repeats=repeats))["real"]) == [is_real]


def test_a_method_that_refuses_queries_wins_nothing():
    campaign = results(lambda n: messages(a=20 + n, b=30 + n) | {"lazy": {"messages": 1, "unsupported": 60}})
    assert list(compared(campaign)["real"]) == [True, False, False]
    assert "lazy" not in told(campaign)
    assert "lazy does not support" in next(caveats(campaign.valid, []))


def test_findings_say_who_wins_where_and_by_how_much():
    def rows(nodes, n):
        return messages(a=10, b={1: 20, 2: 40, 3: 5, 4: 9 + 1.1 * n}[nodes] + n / 1000, c=99)

    assert told(results(rows, {"nodes": [1, 2, 3, 4]})) == (
        "Messages per query: a is lowest at 2 of 4 points, with 10.0 against 20.0 to 40.0 for b (50% to 75% less); "
        "b is lowest at 1 of 4 points, with 5.00 against 10.0 for a (50% less); elsewhere no lead is real."
    )


def test_more_recall_is_better_and_comes_first():
    def rows(n):
        return {"a": {"strict_recall": 0.5, "messages": 1}, "b": {"strict_recall": 1 - n / 100, "messages": 2}}

    assert told(results(rows)).startswith("Strict recall: b is highest, with 99.00% against 50.00% for a, a real lead.")


def test_a_skew_within_chance_is_said_to_be_unless_there_were_queries_enough():
    def load(mean, greatest, queries):
        counts = {"message_load_mean": mean, "message_load_max": greatest, "queries": queries}
        return counts | {"live_nodes": 100, "message_load_max_over_mean_even": 2.0}

    rows = {"unclear": load(8, 16, 100), "skewed": load(8, 40, 100), "even": load(800, 870, 10_000)}
    (caveat,) = caveats(results(lambda _: rows).valid, [])
    assert caveat.startswith("The message skew of unclear cannot be told from chance")


def test_latencies_that_the_timeout_cut_short_are_called_lower_bounds():
    (caveat,) = caveats(results(lambda n: {"a": {"timeout_share": 0.001}, "b": {"timeout_share": n / 10}}).valid, [])
    assert "queries of b timed out" in caveat
