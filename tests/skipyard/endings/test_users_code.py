"""Whatever a user's code does, the status is ours, and the message says where to look."""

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
