"""`skipyard report` and the closing lines, called in this process."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from analysis.comparison import write_comparison
from analysis.report import write_report
from emulator.errors import BadInput
from skipyard import terminal
from skipyard.commands.report import command, print_results
from tests.analysis.folders import event, node, query, write_campaign, write_run


@pytest.fixture
def folder(tmp_path):
    """It has only enough for a figure of messages by rank, and a Lorenz curve."""
    bare = {"routing_entries": None, "bytes_received": None}
    nodes = [node(n, method=method, received=n, **bare) for method in ("ssa", "ssa@4", "dst") for n in range(3)]
    return write_run(tmp_path / "run", nodes=nodes)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def test_methods_are_picked_renamed_and_sized_and_the_records_stay(folder, capsys):
    write_report(folder, figures=False)
    before = contents(folder)
    command(folder, ["dst, ssa@4"], ["ssa=SSA & co_", "dst=a=b"], width=4, font_size=9, svg=True)
    after = contents(folder)
    assert {name for name in after if after[name] != before[name]} == {"report.html"}
    assert set(pd.read_csv(folder / "figures/messages-by-rank.csv")["method"]) == {"a=b", "SSA & co_@4"}
    assert {Image.open(file).width for file in folder.glob("figures/*.png")} == {1200}
    assert "<!-- SSA &amp; co_@4 -->" in (folder / "figures/messages-by-rank.svg").read_text()
    rows = [line.partition(" & 0 ")[0] for line in (folder / "tables/balance.tex").read_text().splitlines()]
    assert rows[-4:-2] == ["a=b", r"SSA \& co\_@4"]
    assert b"also had ssa, which this report leaves out" in after["report.html"]
    assert "SSA & co_@4" in capsys.readouterr().out


def test_with_out_the_folder_is_only_read(tmp_path):
    folder = write_run(tmp_path / "run", events=[event("started", 0, 0)])
    before = contents(folder)
    command(folder, out=tmp_path / "paper" / "new")
    assert contents(folder) == before and len(list(folder.iterdir())) == len(before)
    assert set(contents(tmp_path / "paper" / "new")) == {"report.html", "summary.csv"}
    with pytest.raises(BadInput, match="holds other results"):
        command(folder, out=write_run(tmp_path / "other"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"methods": ["ssa,pier"]}, "no method 'pier' here. There are: ssa, ssa@4, dst"),
        ({"methods": [","]}, "names no method"),
        ({"rename": ["pier=PIER"]}, "no method 'pier'"),
        ({"rename": ["ssa"]}, "OLD=NEW"),
        ({"rename": ["dst="]}, "cannot be empty"),
        ({"rename": ["dst=ssa"]}, "2 methods would be called 'ssa'"),
        ({"width": 88.0}, "in inches"),
        ({"width": float("nan")}, "in inches"),
        ({"font_size": 0.0}, "in points"),
        ({"font_size": 20.0}, "needs a width of 5 inches"),
    ],
)
def test_a_bad_option_is_named_before_anything_is_written(folder, flags, message):
    before = contents(folder)
    with pytest.raises(BadInput, match=message):
        command(folder, **flags)
    assert contents(folder) == before


def test_the_options_reach_campaigns_and_comparisons(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("analysis.campaign.report._draw", lambda *_: ({}, None))
    campaign = write_campaign(tmp_path / "campaign", {"nodes": [10, 20]}, [({"nodes": 10}, 0), ({"nodes": 20}, 0)])
    queries = [query(), query(method="dst")]
    runs = [write_run(campaign / f"run-{i}", scenario=f"nodes = {10 + 10 * i}", queries=queries) for i in range(2)]
    write_comparison(runs, tmp_path / "comparison")
    for folder in campaign, tmp_path / "comparison":
        command(folder, ["ssa"], ["ssa=Ours"])
        printed = capsys.readouterr().out.replace(str(tmp_path), "")
        assert "Ours" in printed and "dst" not in printed
        assert ">Ours<" in (folder / "report.html").read_text()


def test_the_closing_tables_fit_80_columns_with_every_number_whole(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(terminal.out, "width", 80)
    named = {"method": "pier3-parallel+kademlia", "phase": "churn"}
    costly = {"due": 10**6, "reached": 10**6 - 1, "path_length": 4999, "messages": 9999, "all_messages": 19999}
    queries = [query(outcome=outcome, all_bytes=1234567, **costly, **named) for outcome in ["timeout", "complete"]]
    events = [event("started", 11, 1, method=named["method"])]
    print_results(tmp_path, write_report(write_run(tmp_path, queries=queries, events=events), figures=False))
    table = capsys.readouterr().out.partition("The churn phase")[0].splitlines()
    assert max(map(len, table)) <= 80
    numbers = ["churn", ">99.99%", "50.00%", "100%", "4,999", "9,999", "19,999", "1,234,567"]
    assert numbers in [line.split()[1:] for line in table]


def test_the_machines_timings_are_the_last_warning(tmp_path, capsys):
    warnings = ["The timings are the machine's. Use 8.", "3 messages were dropped."]
    print_results(tmp_path, write_report(write_run(tmp_path, {"warnings": warnings}), figures=False))
    assert capsys.readouterr().out.splitlines()[:2] == warnings[::-1]


def test_a_released_folder_shows_the_newer_columns_as_not_measured(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parents[1] / "released" / "format-1", tmp_path / "run")
    released = pd.read_csv(folder / "summary.csv").columns
    summary = write_report(folder, figures=False)
    assert "strict_recall" in summary and summary.drop(columns=released).isna().all(axis=None)
    print_results(folder, summary)
    assert ["ssa", "steady", "100%", "–", "–", "2.25", "2.25"] in map(str.split, capsys.readouterr().out.splitlines())
