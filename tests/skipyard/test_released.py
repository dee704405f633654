"""A run folder of each released format, as that release wrote it. Never make them again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import skipyard
from analysis.report import write_report

FOLDERS = sorted((Path(__file__).parent / "released").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_released_folder_gives_the_summary_that_it_gave(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run", ignore=shutil.ignore_patterns("summary.csv"))
    write_report(copy, figures=False)
    then = pd.read_csv(folder / "summary.csv")
    pd.testing.assert_frame_equal(pd.read_csv(copy / "summary.csv")[then.columns], then)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_released_scenario_repeats_the_papers_counts(folder, tmp_path):
    def quiet_counts(run):
        queries = run.queries.query("phase != 'churn'")
        columns = ["method", "phase", "word", "source", "outcome", "messages", "deliveries"]
        return sorted(queries[columns].to_numpy().tolist())

    again = skipyard.run(folder / "scenario.toml", out=tmp_path / "again", figures=False)
    assert quiet_counts(again) == quiet_counts(skipyard.load(folder)) != []
