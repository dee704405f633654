import math

from emulator.engines import chores as module
from node.control import Joined, Preloaded


def test_chores_last_until_each_node_has_reported_or_none_has_for_long(monkeypatch):
    chores, wall_s = module.Chores(), 0
    monkeypatch.setattr(module, "monotonic", lambda: wall_s)
    for node in 1, 2, 3:
        chores.begin(node, now=10 + node)
    wall_s += module.PATIENCE_S
    chores.hear([Preloaded(1), Joined(2), Preloaded(3)])
    wall_s += module.PATIENCE_S
    assert chores.since_s == 11
    chores.hear([Preloaded(2)])
    assert chores.since_s == math.inf
    chores.begin(4, now=20)
    wall_s += module.PATIENCE_S + 1
    assert chores.since_s == math.inf
