import re
import subprocess
import sys

import matplotlib
import pandas as pd
import pytest

from analysis.report import write_report
from tests.analysis.folders import node, query, route, write_full_run, write_run

AWKWARD = "<b>$\\x$日本🙂"


def page_of(folder, figures=False):
    write_report(folder, figures)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_a_whole_report_stands_alone_and_leaves_matplotlib_as_it_was(tmp_path):
    with matplotlib.rc_context({"font.size": 31, "text.usetex": True}):
        before = matplotlib.rcParams.copy()
        page = page_of(write_full_run(tmp_path), figures=True)
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    names = {file.stem for file in (tmp_path / "figures").iterdir()}
    assert names == {
        *(f"{m}-by-word-length" for m in ("path-length", "messages", "results", "false-positive-rate")),
        *(f"{m}-over-time" for m in ("population", "recall", "latency", "upkeep", "wrong-links")),
        *("messages-by-rank", "storage-by-rank", "label-length-by-storage-rank"),
        *("storage-against-path-length", "route-ssa", "bytes-by-rank", "lorenz-curve"),
        *("recall-by-age", "latency-against-bytes", "recall-against-bytes"),
    }
    for name in names:
        assert not pd.read_csv(tmp_path / "figures" / f"{name}.csv").empty
        assert b"/Type3" not in (tmp_path / "figures" / f"{name}.pdf").read_bytes()
    assert page.count("data:image/png;base64,iVBOR") == len(names)
    assert set(re.findall(r'(?:src|href)="(#|\w*)', page)) == {"data", "#"}
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 8


@pytest.mark.parametrize(
    ("status", "verdict", "heading"),
    [
        ("complete", "valid", "Valid"),
        ("complete", "invalid", "Invalid"),
        ("complete", "unknown", "Not checked"),
        ("interrupted", "valid", "Interrupted"),
        ("failed", "invalid", "Failed and invalid"),
        ("running", "unknown", "Unfinished"),
    ],
)
def test_the_verdict_and_warnings_come_first_even_with_no_data(tmp_path, status, verdict, heading):
    info = {"status": status, "verdict": verdict, "warnings": ["The CPU was saturated."]}
    page = page_of(write_run(tmp_path, info), figures=True)
    assert re.findall("<h2.*?>(.*?)</h2>", page)[:3] == [heading, "Fidelity warnings", "Comparison"]
    assert "The CPU was saturated." in page


@pytest.mark.parametrize("lost", ["run.json", "queries.jsonl", "nodes.jsonl", "samples.jsonl", "events.jsonl"])
def test_any_file_may_be_missing(tmp_path, lost, blank_pictures):
    (write_full_run(tmp_path, ["ssa"]) / lost).unlink()
    page = page_of(tmp_path, figures=True)
    assert ("figures/messages-by-rank" in page) == (lost != "nodes.jsonl")
    assert ("figures/recall-over-time" in page) == (lost != "queries.jsonl")
    assert ("figures/upkeep-over-time" in page) == (lost != "samples.jsonl")


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text(tmp_path):
    method = {"method": "=../" + AWKWARD}
    folder = write_run(
        tmp_path / "it's <b>",
        {"problems": [AWKWARD], "error": AWKWARD},
        scenario="# <b>\nseed = 1",
        queries=[query(kind="pattern", size=None, word=AWKWARD, **method)],
        nodes=[node(0, labels=[AWKWARD], hot_keys=[[AWKWARD, 3]], counters={AWKWARD: 5}, **method)],
        routes=[route(word=AWKWARD, **method)],
    )
    page = page_of(folder, figures=True)
    assert "<b>" not in page
    assert "&lt;b&gt;$\\x$日本🙂 (3)" in page
    assert list(pd.read_csv(folder / "summary.csv")["method"]) == ["'=../" + AWKWARD]
    assert r"counter\_\textless{}b\textgreater{}\$" in (folder / "tables/own-measures.tex").read_text()
    assert [file.parent.name for file in tmp_path.rglob("route-*")] == ["figures"] * 3


def test_the_hottest_nodes_are_named_with_their_keys(tmp_path):
    nodes = [node(n, received=n, busy_keys=[[f"key{n}", n]]) for n in range(10)]
    assert re.findall(r"key(\d) ", page_of(write_run(tmp_path, nodes=nodes))) == ["9", "8", "7"]


def test_means_over_different_work_are_pointed_out(tmp_path):
    page = page_of(write_run(tmp_path, queries=[query(), query(outcome="unsupported")]))
    assert "ssa does not support 1 of its 2 steady queries" in page


def test_the_phase_that_was_cut_short_is_named(tmp_path):
    info = {"status": "interrupted", "methods": {"ssa": {"phases": {"steady": {"duration_s": 1}}}}}
    page = page_of(write_run(tmp_path, info, queries=[query(), query(method="dst")]))
    assert re.findall(r"The (\w+) phase of (\w+) was cut short", page) == [("steady", "dst")]


def test_a_report_without_figures_loads_no_drawing_library(tmp_path):
    script = "import sys, analysis.report as r; r.write_report(sys.argv[1], False); print(*sys.modules)"
    command = [sys.executable, "-c", script, write_full_run(tmp_path)]
    assert "matplotlib" not in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_a_killed_run_says_that_its_fidelity_was_not_judged(tmp_path):
    assert "Fidelity is judged only" in page_of(write_run(tmp_path, {"status": "running", "engine": "process"}))


def rows_of(table):
    lines = table.read_text().partition("midrule\n")[2].partition("\\bottomrule")[0].splitlines()
    return [line.removesuffix(r" \\").split(" & ") for line in lines]


def test_timings_that_are_the_machines_are_flagged_above_everything_measured(tmp_path):
    phases = {"churn": {"duration_s": 10, "wall_s": 20, "dilation": 2, "needed_dilation": 8}}
    warning = "The timings are the machine's: use a factor of 8."
    page = page_of(
        write_run(tmp_path, {"engine": "process", "methods": {"ssa": {"phases": phases}}, "warnings": [warning]})
    )
    top = page.partition("<nav")[0]
    assert "clock dilation 2.00" in top and "Do not publish these timings" in top
    assert top.count("use a factor of 8") == page.count("use a factor of 8") == 1


@pytest.mark.parametrize(
    ("engine", "scenario", "noted", "steady_ms"),
    [
        ("process", "seed = 1", {}, "--"),
        ("process", "[network]\nlatency_ms = 5", {}, "10.0"),
        ("process", "[network]\nlatency_ms = 5", {"latency_is_machines": True}, "--"),
        ("sim", "seed = 1", {}, "10.0"),
    ],
)
def test_latency_that_is_only_the_machines_is_not_shown(tmp_path, engine, scenario, noted, steady_ms):
    info = {"engine": engine, "methods": {"ssa": {"phases": {"steady": noted}}}}
    page = page_of(write_run(tmp_path, info, scenario, queries=[query(), query(phase="churn")]))
    assert [row[2] for row in rows_of(tmp_path / "tables/latency.tex")] == [steady_ms, "10.0"]
    assert ("network.latency_ms" in page) == (steady_ms == "--")


def test_each_fault_has_its_own_time_to_repair(tmp_path):
    faults = [
        {"fault": 0, "kind": "kill", "ended_s": 55, "links_repaired_s": 0, "entries_repaired_s": None},
        {"fault": 1, "kind": "pause", "ended_s": None, "links_repaired_s": None, "entries_repaired_s": None},
    ]
    methods = {method: {"phases": {"churn": {"started_s": 50}}, "faults": faults} for method in ("ssa", "dst")}
    page_of(write_run(tmp_path, {"methods": methods}, nodes=[node(0), node(0, method="dst", stored_ids=1)]))
    assert rows_of(tmp_path / "tables/faults.tex") == [
        ["ssa", "0: kill", "5.00", "0", "--"],
        ["ssa", "1: pause", "--", "--", "--"],
        ["dst", "0: kill", "5.00", "0", "not repaired"],
        ["dst", "1: pause", "--", "--", "--"],
    ]
