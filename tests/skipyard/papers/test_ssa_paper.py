"""The SSA paper's claims about the methods, judged on made-up measurements that contradict every one of them."""

from unittest.mock import MagicMock

import pandas as pd

from skipyard.papers.setup import Setup
from skipyard.papers.ssa import evaluation
from skipyard.papers.ssa.trials import OLD, SSA, WORD_LENGTHS, Answer, NodeLoad
from skipyard.papers.study import Study


def contrary_answers(job):
    for length in WORD_LENGTHS:
        # SSA is the dearest, PIER's paths bend, and nothing is logarithmic.
        path = job.nodes**0.3 * {SSA: 9, OLD: 9, "dst": 2}.get(job.method, 1) * length**2
        messages = 100 * {3: 1, 4: 8}.get(length, 2) * (9 if job.method == SSA else 1)
        results = 100 * length - (job.method == "pier2")
        yield Answer(*job, length, path + job.graph, messages + job.graph, results, int(job.method == "pier3"))


def contrary_loads(job):
    for node, length in enumerate((3, 5, 9)):
        # SSA is the least even, holds the least, and its storage falls with the label's length.
        load = (50, 1, 1)[node] if job.method == SSA else 100 + length
        yield NodeLoad(job.method, job.nodes, job.graph, node, length, load, load * job.nodes + job.graph)


def test_every_claim_can_fail(monkeypatch, tmp_path):
    def measure(activity, work, jobs, node_mib):
        answers = pd.DataFrame(row for job in jobs for row in contrary_answers(job))
        loads = pd.DataFrame(row for job in jobs if not job.is_greedy for row in contrary_loads(job))
        return {Answer: answers, NodeLoad: loads}

    study = Study(Setup(graphs=2), tmp_path)
    monkeypatch.setattr(evaluation, "describe_labels", MagicMock())
    monkeypatch.setattr(evaluation, "_sizes_for_growth", lambda _: [100, 1000])
    monkeypatch.setattr(study, "measure", measure)
    monkeypatch.setattr(study, "save", MagicMock())
    evaluation.reproduce(study)
    assert len(list(study.claims)) > 50
    assert [row for row in study.claims if row.holds != "no"] == []
