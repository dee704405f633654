import math
from random import Random

import pytest
from scipy import stats

from skipyard.papers.claims import Claims

SIZES = [(100, 316, 1000, 3162, 10_000), (10, 100, 1000, 10_000), (16, 32, 100, 316, 1000, 3162, 10_000)]
"""Those of the papers' evaluations."""
log = math.log2


def judged(rule, *arguments, **options):
    claims = Claims()
    getattr(claims, rule)("a claim", *arguments, **options)
    (row,) = claims
    return row


@pytest.mark.parametrize(
    ("rule", "paper", "agreeing", "contradicting"),
    [
        ("about", 50, [45.1, 54.9], [44.9, 55.1, -50]),
        ("above", 85, [85.01], [85, 10]),
        ("below", 1, [0.99], [1, math.inf]),
        ("at_most", 3, [3, 0], [3.001]),
        ("exactly", 6.5, [6.5], [6.501, 6.499]),
        ("exactly", "depth 13", ["depth 13"], ["depth 12 and 13"]),
    ],
)
def test_each_rule_fails_on_data_that_contradict_it(rule, paper, agreeing, contradicting):
    assert {judged(rule, paper, value).holds for value in agreeing} == {"yes"}
    assert {judged(rule, paper, value).holds for value in contradicting} == {"no"}
    assert {judged(rule, paper, value, testable=False).holds for value in agreeing + contradicting} == {"untestable"}


def test_no_data_is_no_verdict():
    assert judged("about", 44, math.nan)[2:4] == judged("above", 44, [])[2:4] == ("not measured", "untestable")


def test_several_graphs_give_students_interval():
    values = [86.2, 87.9, math.nan, 87.1, 88.4]
    row, known = judged("above", 85, values), [value for value in values if not math.isnan(value)]
    interval = stats.ttest_1samp(known, 0).confidence_interval()
    assert (row.measured, row.graphs) == (87.4, 4)
    assert (row.low, row.high) == pytest.approx(interval, abs=0.005)


@pytest.mark.parametrize(
    ("rule", "paper", "values", "holds"),
    [
        ("above", 85, [86, 86.2, 86.4], "yes"),
        ("above", 85, [84, 86, 88], "untestable"),
        ("above", 85, [83, 83.2, 83.4], "no"),
        ("below", 1, [0.7, 0.9, 1.1], "untestable"),
        ("about", 50, [49, 50, 51], "yes"),
        ("about", 50, [30, 50, 70], "untestable"),
        ("about", 50, [59, 60, 61], "no"),
    ],
)
def test_a_verdict_needs_the_whole_interval_on_its_side(rule, paper, values, holds):
    assert judged(rule, paper, values).holds == holds


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize(
    ("order", "agreeing", "contradicting"),
    [
        ("O(1)", [lambda n: 4 / 3, lambda n: 2 - 1 / n], [log, lambda n: 5 + log(n)]),
        (
            "O(log N)",
            [log, lambda n: 1.4 * log(n) - 4, lambda n: 50 + log(n), lambda n: 7, lambda n: log(log(n))],
            [lambda n: log(n) ** 2, lambda n: 50 + log(n) ** 2 / 20, lambda n: n**0.3, lambda n: n**0.1, lambda n: n],
        ),
        ("O(N)", [lambda n: n - 1, math.sqrt], [lambda n: n * log(n), lambda n: n**1.1]),
        ("O(N log N)", [lambda n: n * (log(n) - 2), lambda n: n], [lambda n: n * log(n) ** 2, lambda n: n**1.3]),
    ],
)
def test_an_order_of_growth_refuses_every_faster_one(order, agreeing, contradicting, sizes):
    def verdicts(curves):
        return [judged("grows", order, {n: curve(n) for n in sizes}).holds for curve in curves]

    assert verdicts(agreeing) == ["yes"] * len(agreeing)
    assert verdicts(contradicting) == ["no"] * len(contradicting)


@pytest.mark.parametrize("sizes", [(10, 20, 40), (10, 10_000)])
def test_growth_needs_three_sizes_far_apart(sizes):
    assert judged("grows", "O(log N)", {n: n for n in sizes}).holds == "untestable"


@pytest.mark.parametrize(("curve", "right", "wrong"), [(log, "yes", "no"), (lambda n: log(n) ** 2 / 20, "no", "yes")])
def test_noise_withholds_a_verdict_on_growth_but_hardly_ever_turns_it(curve, right, wrong):
    def verdicts(noise):
        rng = Random(1)
        studies = ({n: [rng.gauss(curve(n), noise) for _ in range(5)] for n in SIZES[0]} for _ in range(50))
        return [judged("grows", "O(log N)", study).holds for study in studies]

    assert verdicts(0.05) == [right] * 50
    assert verdicts(1).count("untestable") > 35 and verdicts(1).count(wrong) <= 2
