"""How uneven a load is by chance alone: when each of so many messages falls on one of the nodes, uniformly.

A measured skew says something about a method only where it exceeds this. The draws are seeded, so a folder
always gives the same numbers.
"""

import functools
import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from analysis.measures import CONFIDENCE

TELLING_SKEW = 1.5
"""A run has enough queries when chance alone stays below this max/mean."""

_DRAWN_LOADS = 100_000
_MIN_DRAWS, _MAX_DRAWS = 40, 2000


def even_skew(messages: float, nodes: int) -> float:
    """The mean max/mean."""
    return float(_skews(int(messages), int(nodes)).mean()) if messages > 0 else math.nan


def is_chance(greatest: float, messages: float, nodes: int) -> bool:
    """Whether chance gives a busiest node with as many messages more than one time in twenty."""
    as_skewed = _skews(round(messages), int(nodes)) >= greatest * nodes / round(messages) - 1e-9
    return bool(as_skewed.mean() > 1 - CONFIDENCE)


def band(messages: float, nodes: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each rank, the busiest first: the loads between which that rank lies in 95% of the draws."""
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(_draws(int(messages), int(nodes)), [tail, 1 - tail], axis=0)
    return low, high


def queries_needed(nodes: int, messages_per_query: float) -> int:
    """So many queries keep the skew of chance below `TELLING_SKEW` 19 times in 20. Rounded up to two digits."""
    # A node's load is Poisson with mean m, whose quantile is m + z √m + (z² - 1) / 6 (Cornish and Fisher).
    z, excess = NormalDist().inv_cdf(CONFIDENCE ** (1 / nodes)), TELLING_SKEW - 1
    mean_load = ((z + math.sqrt(z**2 + 4 * excess * (z**2 - 1) / 6)) / (2 * excess)) ** 2
    queries = mean_load * nodes / messages_per_query
    step = 10 ** max(0, math.floor(math.log10(queries)) - 1)
    return int(step * math.ceil(queries / step))


@functools.lru_cache(maxsize=256)
def _skews(messages: int, nodes: int) -> NDArray[np.float64]:
    return np.asarray(_draws(messages, nodes)[:, 0] * nodes / messages)


def _draws(messages: int, nodes: int) -> NDArray[np.int64]:
    """A row of the nodes' loads for each draw, the greatest first."""
    count = min(_MAX_DRAWS, max(_MIN_DRAWS, _DRAWN_LOADS // nodes))
    loads = np.random.default_rng(0).multinomial(messages, np.full(nodes, 1 / nodes), count)
    return np.sort(loads, axis=1)[:, ::-1]
