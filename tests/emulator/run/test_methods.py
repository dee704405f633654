import shutil
from pathlib import Path

import pytest

from emulator.config.scenario_file import make_scenario
from emulator.errors import BadInput
from emulator.run.plan import Plan

RING = Path(__file__).parents[3] / "examples/ring.py"


def plan(*methods, **params):
    return Plan(make_scenario({"engine": "sim", "nodes": 5, "methods": list(methods), "params": params}))


def test_pairings_are_named_by_both_halves_even_from_a_folder_with_a_plus(tmp_path):
    (tmp_path / "c++").mkdir()
    ring = shutil.copy(RING, tmp_path / "c++")
    methods = plan("pier3", "pier3+chord@4", f"dst+{ring}:Ring", f"{ring}:Ring", "kademlia", k=3, reach=2).methods
    assert [(m.name, m.protocol.workload, m.protocol.overlay_type.__name__) for m in methods] == [
        ("pier3", "substring", "SkipGraph"),
        ("pier3+chord@4", "substring", "Chord"),
        ("dst+ring", "substring", "Ring"),
        ("ring", "lookup", "Ring"),
        ("kademlia", "lookup", "Kademlia"),
    ]


@pytest.mark.parametrize(
    ("method", "params", "complaint"),
    [
        ("pier3+cord", {}, "no overlay 'cord'. Did you mean chord?"),
        ("pier3+ssa", {}, "no overlay 'ssa'"),
        ("pier3+", {}, "no overlay ''"),
        ("peir3+chord", {}, "no method 'peir3'. Did you mean pier3?"),
        ("ssa+chord", {}, "ssa cannot be put on an overlay. pier3, pier2,"),
        ("chord+kademlia", {}, "chord cannot be put on an overlay"),
        (f"pier3+{RING}:Circle", {}, "no overlay class named Circle"),
        ("pier3+skipyard.method:GreedyOverlay", {}, "lacks forget, ideal,"),
        ("kademlia", {"alfa": 2}, "parameter 'alfa'.* Did you mean alpha?"),
        ("chord", {"k": 2}, "Those of chord are: none"),
        ("dst+kademlia", {"k": "many"}, r"Expected `int`, got `str` - at `params.k`"),
        ("kademlia", {"alpha": 0}, r">= 1 - at `params.alpha`"),
        (f"{RING}:Ring", {"reach": 0}, "reach must be at least 1"),
    ],
)
def test_a_mistake_is_named(method, params, complaint):
    with pytest.raises(BadInput, match=complaint):
        plan(method, **params)


def test_lookups_without_an_overlay_are_refused(tmp_path):
    flood = RING.with_name("flood.py").read_text().replace("query_type =", 'workload = "lookup"\n    query_type =')
    (tmp_path / "flood.py").write_text(flood)
    with pytest.raises(BadInput, match="need an overlay"):
        plan(f"{tmp_path}/flood.py:Flood")


def test_a_file_that_exits_when_it_is_loaded_is_bad_input(tmp_path):
    (tmp_path / "script.py").write_text("raise SystemExit(0)")
    with pytest.raises(BadInput, match="cannot be loaded: SystemExit"):
        plan(f"{tmp_path}/script.py:Mine")
