import pytest

from emulator.measure.fidelity import Reading, fidelity_warnings, judge_timings
from emulator.output.records import MethodInfo, PhaseInfo, RunInfo
from node.clock import Lateness
from node.transport.shaping import LinkModel


def judged(lag_ms, slip_ms, latency_ms=20):
    """A phase of 10 s at a factor of 3, on full cores, after another in which the nodes were far behind."""
    phase, before = PhaseInfo(5), Lateness(100, 900, 100, 900)
    after = Lateness(2100, 900 + 2 * lag_ms, 1100, 900 + slip_ms)
    start, end = Reading(70, 5, (1, 4), before), Reading(100, 15, (61, 64), after)
    judge_timings(phase, start, end, LinkModel(latency_s=latency_ms / 1000))
    return phase


def warnings_of(phase):
    methods = {"dst": MethodInfo("substring", 2, phases={"build": judged(0, 0), "churn": phase})}
    return list(fidelity_warnings(RunInfo(started_at="", engine="process", nodes=1, seed=1, methods=methods)))


def test_full_cores_are_no_fault_while_the_nodes_keep_up():
    phase = judged(lag_ms=10, slip_ms=0.2)
    assert (phase.wall_s, phase.dilation, phase.cpu_share, phase.mean_lag_ms, phase.slip_share) == (30, 3, 1, 10, 0.01)
    assert (phase.needed_dilation, phase.latency_is_machines, warnings_of(phase)) == (None, False, [])


@pytest.mark.parametrize(("lag_ms", "slip_ms", "said"), [(400, 0, "400 ms behind"), (10, 6, "30% longer")])
def test_nodes_that_fall_behind_are_named_with_a_larger_factor(lag_ms, slip_ms, said):
    phase = judged(lag_ms, slip_ms)
    (warning,) = warnings_of(phase)
    assert phase.needed_dilation >= 6
    assert warning.startswith("The timings are the machine's")
    assert all(part in warning for part in ("dst (churn)", said, f"clock.dilation to {phase.needed_dilation} "))


def test_latency_is_no_result_on_links_that_take_no_time():
    phase = judged(lag_ms=10, slip_ms=0, latency_ms=0)
    assert (phase.latency_is_machines, phase.slip_share, warnings_of(phase)) == (True, None, [])
