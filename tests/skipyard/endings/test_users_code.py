"""Whatever a user's code does, the status is ours, and the message says where to look."""

import json

import pytest


@pytest.mark.parametrize("statement", ["sys.exit()", "import no_such_module", "def broken(:"])
def test_code_that_fails_at_import_is_refused(study, statement):
    study.method("pass", after=statement)
    assert study.run() == 2
    assert "mine.py" in study.log
    assert not study.out.exists()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("sys.exit(0)", "called sys.exit(0)"),
        ("return {}[3]", 'mine.py", line'),
        ("raise MemoryError", "ran out of memory"),
        ("raise ValueError('caf\\udce9')", "caf\\udce9"),
    ],
)
def test_an_ideal_that_fails_fails_the_run(study, statement, message):
    study.method(f"@classmethod\ndef ideal(cls, profiles, settings):\n    {statement}")
    assert study.run() == 1
    study.assert_ended("failed")
    assert message in study.info["error"]
    assert message in study.log


def test_the_shell_does_not_end_well_when_an_ideal_exits(study):
    study.method("@classmethod\ndef ideal(cls, profiles, settings):\n    sys.exit(0)")
    assert (
        study.run(["shell", "--engine", "sim", "--nodes", "3", "--labels", "tags.txt", "--method", "mine.py:Mine"]) == 1
    )


def test_a_method_that_changes_the_working_folder_does_not_move_the_results(study):
    study.when_asked("os.chdir('/')")
    assert study.run() == 0
    study.assert_ended("complete")


@pytest.mark.parametrize("engine", ["sim", "process"])
def test_a_node_that_calls_sys_exit_fails_the_run(study, engine):
    study.when_asked("sys.exit()")
    assert study.run(study.arguments(engine=engine)) == 1
    study.assert_ended("failed")
    assert "of mine" in study.info["error"]
    assert "SystemExit" in study.info["error"]


REPORTING = """
def __init__(self, host, profile, settings):
    import msgspec, numpy
    report = host.report_result
    host.report_result = lambda number, result: report(
        number, msgspec.structs.replace(result, deliveries={{{}: {} for node, hops in result.deliveries.items()}})
    )
    super().__init__(host, profile, settings)
"""


def test_numpy_integers_in_a_result_count_as_the_numbers_that_they_are(study):
    study.method(REPORTING.format("numpy.int64(node)", "numpy.int32(hops)"))
    assert study.run() == 0
    rows = [json.loads(line) for line in (study.out / "queries.jsonl").read_text().splitlines()]
    plain, mine = ([row["deliveries"] for row in rows if row["method"] == name] for name in ("ssa", "mine"))
    assert plain == mine != []


def test_a_result_of_the_wrong_type_fails_the_run_and_names_the_field(study):
    study.method(REPORTING.format("node", "str(hops)"))
    assert study.run() == 1
    study.assert_ended("failed")
    assert "Expected `int`, got `str`" in study.info["error"]


WORKLOAD = """
from emulator.workloads.substring import SubstringWorkload

class Work(SubstringWorkload):
    {}

Mine.workload = Work
"""


def test_a_workload_that_exits_in_its_check_refuses_the_run(study):
    study.method("pass", after=WORKLOAD.format("check = classmethod(lambda *_: sys.exit())"))
    assert study.run() == 2
    assert "called sys.exit" in study.log


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("judge = lambda *_: sys.exit()", "called sys.exit"),
        ("warnings = lambda _: 1 / 0", "ZeroDivisionError"),
        ("__init__ = lambda *_: 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_workload_that_fails_fails_the_run(study, member, message):
    study.method("pass", after=WORKLOAD.format(member))
    assert study.run() == 1
    study.assert_ended("failed")
    assert message in study.info["error"]
