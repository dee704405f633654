"""A user's own workload, as its tutorial builds it."""

import re
from pathlib import Path

import pytest

from emulator.errors import BadInput, RunFailed
from tests.support import method_in, run

CODE = "\n".join(
    re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/own-workload.md").read_text(), re.DOTALL)
)
SMALL = {"nodes": 5, "queries": {"count": 10}}


@pytest.mark.parametrize("engine", ["sim", "process"])
def test_the_tutorial_is_valid(tmp_path, engine):
    rows = run(**SMALL, engine=engine, methods=[method_in(tmp_path, CODE, "Longest")])
    assert (rows.info.verdict, rows.info.methods["longest"].workload) == ("valid", "labellengths")
    assert [(row["kind"], row["due"], row["reached"]) for row in rows.rows("queries")] == [("length", 1, 1)] * 10


@pytest.mark.parametrize("judge", ["def judge(", "def unused("])
def test_a_wrong_answer_is_found_out_by_the_judge_or_by_the_matching_nodes(tmp_path, judge):
    wrong = CODE.replace("def judge(", judge).replace("Asking(self, number, query)", "Asking(self, number, 0)")
    assert run(**SMALL, methods=[method_in(tmp_path, wrong, "Longest")]).info.verdict == "invalid"


def test_a_workload_that_lacks_its_draw_is_refused(tmp_path):
    with pytest.raises(BadInput, match="LabelLengths lacks draw"):
        run(methods=[method_in(tmp_path, CODE.replace("def draw(", "def drew("), "Longest")])


def test_a_wrong_value_from_the_right_node_has_reached_nobody(tmp_path):
    wrong = CODE.replace("search.finish(value=answer.length)", "search.finish(value=-1)")
    rows = run(**SMALL, methods=[method_in(tmp_path, wrong, "Longest")]).rows("queries")
    assert {(row["due"], row["reached"], len(row["missed"])) for row in rows} == {(1, 0, 1)}


@pytest.mark.parametrize(
    ("right", "wrong", "error"),
    [
        ("Request(source.node,", "Request(999,", "node 999, which is not running"),
        ("return self.judge_value(result, ", "return bool(", "must return a Judgement"),
        ("query_type = int", "query_type = str", "Expected `str`, got `int`"),
    ],
)
def test_a_slip_in_a_workload_is_named(tmp_path, right, wrong, error):
    with pytest.raises(RunFailed, match=error):
        run(**SMALL, methods=[method_in(tmp_path, CODE.replace(right, wrong), "Longest")])


def test_a_query_whose_number_is_not_passed_to_send_is_warned_of(tmp_path):
    forgetful = CODE.replace("Question(number), number)", "Question(number))")
    assert (
        "Pass the query's number" in run(**SMALL, methods=[method_in(tmp_path, forgetful, "Longest")]).info.warnings[0]
    )
