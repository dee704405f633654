"""Says where the machine, and not the protocol, shaped a run's timings."""

from collections.abc import Iterator

from emulator.output.records import PhaseInfo, RunInfo

SATURATED_CPU_SHARE = 0.9
SHORTEST_JUDGED_PHASE_S = 0.5
"""The kernel counts CPU time in ticks, which say little about a shorter phase."""
HIGH_LAG_MS = 100.0
HIGH_LATENESS_MS = 250.0


def fidelity_warnings(info: RunInfo) -> Iterator[str]:
    """One sentence for each phase whose timings are partly the machine's."""
    for name in "build", "steady", "churn", "settled":
        phases = {
            method: phase
            for method, found in info.methods.items()
            if (phase := found.phases.get(name)) and _strains(phase)
        }
        if not phases:
            continue
        worst = PhaseInfo(
            started_s=0,
            duration_s=SHORTEST_JUDGED_PHASE_S,
            cpu_share=max(phase.cpu_share or 0 for phase in phases.values()),
            loop_lag_ms=max(phase.loop_lag_ms or 0 for phase in phases.values()),
            lateness_ms=max(phase.lateness_ms or 0 for phase in phases.values()),
        )
        affected = {"build": "join times", "churn": "latency, recall and repair times"}.get(name, "latencies")
        yield (
            f"In the {name} phase of {', '.join(phases)}, the machine and not the protocol shaped the {affected}: "
            f"{', '.join(_strains(worst))}."
        )


def _strains(phase: PhaseInfo) -> list[str]:
    strains = []
    if (phase.cpu_share or 0) >= SATURATED_CPU_SHARE and (phase.duration_s or 0) >= SHORTEST_JUDGED_PHASE_S:
        strains.append(f"the cores were {phase.cpu_share:.0%} busy")
    if (phase.loop_lag_ms or 0) >= HIGH_LAG_MS:
        strains.append(f"timers fired up to {phase.loop_lag_ms:,.0f} ms late")
    if (phase.lateness_ms or 0) >= HIGH_LATENESS_MS:
        strains.append(f"scheduled events came up to {phase.lateness_ms:,.0f} ms late")
    return strains
