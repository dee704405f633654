"""A disk that fills up, a folder that goes, and two runs that want one folder."""

import errno
import json
import resource
from datetime import datetime
from pathlib import Path

import pytest

from analysis import report
from emulator.config.scenario_file import make_scenario
from emulator.errors import RunFailed
from emulator.output.runfolder import RunFolder
from skipyard import running


def files_up_to(size_bytes):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, size_bytes))


def test_records_that_no_longer_fit_fail_the_run_and_stay_whole(study, real_report):
    many = study.arguments("--set", "queries.count=60")
    assert study.run(many, before=files_up_to(100_000)) == 1
    study.assert_ended("failed")
    assert "File too large" in study.info["error"]
    assert "Traceback" not in study.log
    assert all(map(json.loads, (study.out / "queries.jsonl").read_text().splitlines()))


def test_a_run_whose_very_last_rows_are_lost_is_not_complete(tmp_path):
    folder = RunFolder(tmp_path, make_scenario({}))
    folder.write("routes", {})
    (tmp_path / "routes.jsonl").symlink_to("/dev/full")
    folder.info.status, folder.info.verdict = "complete", "valid"
    with pytest.raises(RunFailed, match="No space left"):
        folder.close()
    info = json.loads((tmp_path / "run.json").read_text())
    assert (info["status"], info["verdict"]) == ("failed", "unknown")


def test_no_room_at_the_start_refuses_the_run_and_leaves_the_folder_free(study):
    assert study.run(before=files_up_to(600)) == 2
    assert list(study.out.iterdir()) == []


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), ValueError("no such font")])
def test_figures_that_fail_leave_the_tables_and_the_page(study, monkeypatch, error):
    def write_report(out, figures, plain_report=report.write_report):
        if figures:
            raise error
        return plain_report(out, figures)

    monkeypatch.setattr(report, "write_report", write_report)
    assert study.run() == 1
    study.assert_ended("complete")
    assert error.args[-1] in study.log


def test_a_run_whose_folder_is_deleted_writes_nothing_into_the_next_one_there(study):
    study.when_asked('shutil.rmtree("out"); os.mkdir("out"); open("out/queries.jsonl", "x").close()')
    assert study.run() == 1
    assert "was deleted or moved" in study.log
    assert "What was measured" not in study.log
    assert [(file.name, file.read_text()) for file in study.out.iterdir()] == [("queries.jsonl", "")]


def test_runs_that_start_in_one_instant_get_a_folder_each(tmp_path, monkeypatch):
    class Stopped(datetime):
        @classmethod
        def now(cls):
            return cls(2030, 1, 2)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "datetime", Stopped)
    folders = [running.fresh_folder("run") for _ in range(2)]
    assert folders == [Path("runs/run-20300102-000000"), Path("runs/run-20300102-000000-2")]
    for folder in folders:
        RunFolder(folder, make_scenario({})).close()
