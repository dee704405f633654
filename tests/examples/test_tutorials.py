"""The examples are what the tutorials show, and use only what is public. `test_routing.py` runs the ring."""

import ast
import re
from pathlib import Path

import pytest

import skipyard.method
from tests.support import run

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("example", "tutorial"), [("flood", "own-method"), ("ring", "own-overlay")])
def test_a_tutorials_blocks_are_its_example(example, tutorial):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{tutorial}.md").read_text(), re.DOTALL)
    _docstring, *code = ast.parse((ROOT / f"examples/{example}.py").read_text()).body
    assert list(map(ast.dump, ast.parse("\n".join(blocks)).body)) == list(map(ast.dump, code))


@pytest.mark.parametrize("example", ["flood", "ring"])
def test_an_example_is_short_and_uses_only_public_names(example):
    text = (ROOT / f"examples/{example}.py").read_text()
    (imported,) = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Import | ast.ImportFrom))
    assert imported.module == "skipyard.method"
    assert {alias.name for alias in imported.names} <= set(skipyard.method.__all__)
    assert not re.search(r"\._[a-z]", text)
    assert len(text.splitlines()) < 150


def test_a_ring_that_never_forgets_is_found_out(tmp_path):
    ring = tmp_path / "ring.py"
    ring.write_text((ROOT / "examples/ring.py").read_text().replace("del self.neighbours[peer]", "pass"))
    keys = {"lookups": {"count": 0}, "faults": [{"at_s": 0, "nodes": [3]}], "upkeep": {"settle_timeout_s": 15}}
    assert "links are not" in " ".join(run(nodes=8, methods=[f"{ring}:Ring"], **keys).info.problems)


def test_the_rings_parameter_and_counter_reach_the_records():
    rows = run(nodes=12, methods=[f"{ROOT}/examples/ring.py:Ring"], params={"reach": 2}, lookups={"count": 5})
    assert rows.info.verdict == "valid"
    nodes = rows.rows("nodes", phase="build")
    assert {row["routing_entries"] for row in nodes} == {4}
    assert all(row["counters"]["greetings"] for row in nodes if row["node"])
