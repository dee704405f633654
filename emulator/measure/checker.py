"""Compares what the nodes hold with what the live nodes' keys and membership vectors call for."""

from itertools import zip_longest

from topologies.common.protocol import Links


def wrong_links(actual: Links, ideal: Links) -> int:
    """Counts each link that is missing, spare or points to another key."""
    if actual == ideal:
        return 0
    rows = zip_longest(actual, ideal, fillvalue=())
    return sum(ours != theirs for row, ideal_row in rows for ours, theirs in zip_longest(row, ideal_row))
