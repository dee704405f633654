import math

import pytest

from skipyard.papers.claims import Claims


def verdicts(claims):
    return [claim.holds for claim in claims]


def test_a_value_has_a_tolerance_and_a_bound_has_none():
    claims = Claims()
    claims.about("near", 50, 54.9)
    claims.about("far", 50, 44.9)
    claims.above("just short", 85, 84.99)
    claims.at_most("on the bound", 3, 3)
    claims.exactly("close is not exact", 6.5, 6.501)
    assert verdicts(claims) == ["yes", "no", "no", "yes", "no"]


def test_what_cannot_be_tested_neither_holds_nor_fails():
    claims = Claims()
    claims.above("would hold", 85, 90.123456, testable=False)
    claims.above("would fail", 85, 10, testable=False)
    claims.about("no data", 44, math.nan)
    assert verdicts(claims) == ["untestable"] * 3
    assert [claim.measured for claim in claims] == [90.12, 10, "not measured"]


@pytest.mark.parametrize(
    ("curve", "order", "holds"),
    [
        (lambda n: 4 / 3, "O(1)", "yes"),
        (lambda n: 1.4 * math.log2(n) - 1.5, "O(log N)", "yes"),
        (lambda n: n - 1, "O(N)", "no"),
        (lambda n: n * math.log2(n), "O(N log N)", "no"),
    ],
)
def test_growth_is_named_and_held_against_the_claimed_order(curve, order, holds):
    claims = Claims()
    claims.grows("wide", "O(log N)", {n: curve(n) for n in (10, 100, 1000, 10_000)})
    claims.grows("narrow", "O(log N)", {n: curve(n) for n in (10, 20, 40)})
    assert next(iter(claims)).measured == order
    assert verdicts(claims) == [holds, "untestable"]
