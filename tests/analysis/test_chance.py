import itertools
import math
import random
from collections import Counter

import pytest

from analysis import chance


def thrown(messages, nodes, rng):
    counts = Counter(rng.choices(range(nodes), k=messages))
    return sorted((counts[node] for node in range(nodes)), reverse=True)


def test_the_skew_of_chance_is_the_mean_over_every_way_that_the_messages_can_fall():
    ways = list(itertools.product(range(3), repeat=7))
    exact = sum(max(Counter(way).values()) for way in ways) / len(ways) / (7 / 3)
    assert chance.even_skew(7, 3) == pytest.approx(exact, rel=0.01)


def test_one_message_one_node_and_none():
    assert (chance.even_skew(1, 50), chance.even_skew(50, 1)) == (50, 1)
    assert math.isnan(chance.even_skew(0, 50))


def test_an_even_method_is_seldom_called_skewed_and_stays_in_its_band():
    rng = random.Random(1)
    loads = [thrown(2000, 20, rng) for _ in range(300)]
    assert 0.93 < sum(chance.is_chance(load[0], 2000, 20) for load in loads) / len(loads) < 0.99
    low, high = chance.band(2000, 20)
    for rank in 0, 19:
        assert 0.92 < sum(low[rank] <= load[rank] <= high[rank] for load in loads) / len(loads) < 0.995


@pytest.mark.parametrize("nodes", [20, 200])
def test_the_queries_needed_are_enough_and_far_fewer_are_not(nodes):
    messages = 6 * chance.queries_needed(nodes, 6)
    assert not chance.is_chance(1.52 * messages / nodes, messages, nodes)
    assert chance.is_chance(1.5 * 0.85 * messages / nodes, 0.85 * messages, nodes)
