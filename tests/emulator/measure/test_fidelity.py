import pytest

from emulator.measure.fidelity import fidelity_warnings
from emulator.output.records import MethodInfo, PhaseInfo, RunInfo


@pytest.mark.parametrize(
    ("measured", "said"),
    [
        ({"cpu_share": 0.5, "loop_lag_ms": 5, "lateness_ms": 9}, None),
        ({"cpu_share": 0.97}, "the cores were 97% busy"),
        ({"loop_lag_ms": 400}, "timers fired up to 400 ms late"),
        ({"lateness_ms": 1200}, "scheduled events came up to 1,200 ms late"),
    ],
)
def test_a_strained_machine_is_named_as_the_cause(measured, said):
    methods = {"dst": MethodInfo("substring", 2, phases={"churn": PhaseInfo(0, 60, **measured)})}
    warnings = list(fidelity_warnings(RunInfo(started_at="", engine="process", nodes=1, seed=1, methods=methods)))
    assert len(warnings) == (said is not None)
    assert all("churn phase of dst" in warning and said in warning for warning in warnings)
