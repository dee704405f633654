"""One scenario on `sim` and on real processes, to show that the emulated clock gives the protocol's own timings."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import multiprocess
import pandas as pd

from analysis import measures, style
from analysis.run import load_run
from emulator.config.scenario_file import make_scenario
from emulator.engines.machine import cores
from emulator.errors import BadInput, RunFailed
from emulator.output.records import PhaseInfo
from emulator.progress import Progress
from emulator.run.plan import Plan
from node.orphans import die_with
from skipyard.bench.networks import LARGE, Row
from skipyard.running import run_plan

ENGINES = "sim", "process"


class Case(NamedTuple):
    """A variation of the large scenario."""

    title: str
    keys: Mapping[str, Any] = {}
    has_busy_core: bool = False


CASES = {
    "large": Case("churn"),
    "200": Case("churn", {"nodes": 200}),
    "2000": Case("churn", {"nodes": 2000}),
    "pier3": Case("churn", {"methods": ["pier3"]}),
    "kill": Case("churn and a 30% kill", {"faults": [{"kind": "kill", "at_s": 3, "share": 0.3}]}),
    "busy": Case("churn, one core taken", has_busy_core=True),
}
COMPARED = {
    "latency_p50_ms": ("median latency", "{:,.0f} ms"),
    "latency_p95_ms": ("95th percentile of latency", "{:,.0f} ms"),
    "join_p50_s": ("median join", "{:.2f} s"),
    "strict_recall": ("strict recall", "{:.2%}"),
}


class _Churn(NamedTuple):
    """What one run has measured in its churn phase."""

    phase: PhaseInfo
    summary: "pd.Series[Any]"
    latencies: pd.DataFrame
    nodes_cpu_share: float
    """By the nodes' own clocks, so without the orchestrator and other programs."""


def fidelity(names: Sequence[str], keys: Mapping[str, Any], out: Path, progress: Progress) -> Iterator[Row]:
    """Each case's churn phase on processes, against `sim`. `out` gets the runs' folders and the plot."""
    plans = {name: _plans(name, keys) for name in (CASES if "all" in names else names)}
    latencies, simulated = {}, dict[bytes, _Churn]()
    for name, by_engine in plans.items():
        case, scenario = CASES[name], by_engine["sim"].scenario
        if (key := msgspec.json.encode(scenario)) not in simulated:
            simulated[key] = _run(by_engine["sim"], out / f"{name}-sim", progress)
        with _busy_core() if case.has_busy_core else nullcontext():
            real = _run(by_engine["process"], out / f"{name}-process", progress)
        what = f"{scenario.methods[0]}, {scenario.nodes:,} nodes"
        yield f"{what}: {case.title}", "processes", "against sim"
        yield from _compared(real.summary, simulated[key].summary)
        busy = f"cores {real.phase.cpu_share or 0:.0%} busy, {real.nodes_cpu_share:.0%} with nodes"
        yield "  clock dilation", f"{real.phase.dilation:.1f}", busy
        latencies[f"{what}\n{case.title}"] = pd.concat([simulated[key].latencies, real.latencies])
        draw(latencies, out)


def draw(latencies: Mapping[str, pd.DataFrame], out: Path) -> None:
    """A panel for each title, with the distribution of `latency_ms` for each `engine`."""
    lines = {"sim": {"color": style.GREY, "linewidth": 3, "alpha": 0.5}, "process": {"color": "#0072B2"}}
    with style.panels(list(latencies)) as (fig, axes):
        for ax, frame in zip(axes, latencies.values(), strict=True):
            for engine in ENGINES:
                # A query that its issuer answers alone takes no time, for which the axis has no place.
                times_ms = frame.loc[frame["engine"] == engine, "latency_ms"].clip(lower=10).sort_values()
                shares = times_ms.rank(method="first", pct=True)
                ax.step(times_ms, shares, where="post", label=engine, **lines[engine])  # type: ignore[arg-type]
            ax.set(xlabel="latency (ms)", ylabel="share of queries", ylim=(0, 1.02))
            ax.legend(loc="lower right")
        style.log_scale(axes[0], axes[0].xaxis)
    data = pd.concat(frame.assign(case=title.replace("\n", ": ")) for title, frame in latencies.items())
    style.save(fig, data[["case", "engine", "latency_ms"]], out, "fidelity")


def _plans(name: str, keys: Mapping[str, Any]) -> dict[str, Plan]:
    if name not in CASES:
        raise BadInput(f"There is no case {name!r}. There are {', '.join(CASES)} and all.")
    scenarios = [make_scenario(LARGE, {**CASES[name].keys, **keys, "engine": engine}) for engine in ENGINES]
    if len(scenarios[0].methods) > 1:
        raise BadInput("The benchmark `fidelity` takes one method at a time.")
    return {scenario.engine: Plan(scenario) for scenario in scenarios}


def _run(plan: Plan, folder: Path, progress: Progress) -> _Churn:
    info, summary = run_plan(plan, folder, progress, figures=False)
    if info.problems:
        raise RunFailed(f"The run in {folder} is invalid: {info.problems[0]}")
    run = load_run(folder)
    queries = measures.counted(run.queries)
    latencies = queries.loc[queries["phase"] == "churn", ["latency_ms"]].assign(engine=plan.scenario.engine)
    (method,) = info.methods.values()
    phase, cpu_s = method.phases["churn"], run.nodes.loc[run.nodes["phase"] == "churn", "cpu_s"].sum()
    cpu_share = cpu_s / cores() / (phase.wall_s or math.inf)
    return _Churn(phase, summary[summary["phase"] == "churn"].iloc[0], latencies, cpu_share)


def _compared(ours: "pd.Series[Any]", sims: "pd.Series[Any]") -> Iterator[Row]:
    for column, (what, form) in COMPARED.items():
        value, truth = ours[column], sims[column]
        if pd.isna(value) or pd.isna(truth) or not truth:
            yield f"  {what}", "not measured", ""
            continue
        gap = f"{100 * (value - truth):+.2f} points" if column == "strict_recall" else f"{value / truth - 1:+.1%}"
        yield f"  {what}", form.format(value), f"{form.format(truth)} ({gap})"


@contextmanager
def _busy_core() -> Iterator[None]:
    process = multiprocess.get_context("fork").Process(target=_spin, args=(os.getpid(),))
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


def _spin(parent: int) -> None:
    die_with(parent)
    os.setsid()  # As another program, to which the kernel gives a share of its own.
    while True:
        pass
