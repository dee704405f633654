"""Measures how the machine coped with a run, and says where it, and not the protocol, shaped the timings."""

import math
from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple, Self

from emulator.engines.base import Engine
from emulator.engines.pacer import strain_of, usual_delay_s
from emulator.output.records import PhaseInfo, RunInfo
from node.clock import Lateness
from node.transport.shaping import LinkModel

MAX_STRAIN = 3.0
"""Over a whole phase, in multiples of the lateness that `auto` allows itself for a moment."""
COMFORTABLE_CPU_SHARE = 0.5
OPENING = "The timings are the machine's"
"""Reports know the warning by these words."""


class Reading(NamedTuple):
    """An engine's clocks and running totals at one moment. Those of real processes are None on `sim`."""

    wall_s: float
    time_s: float
    cpu_times_s: tuple[float, float] | None
    lateness: Lateness | None
    dilation: float | None = None

    @classmethod
    def of(cls, engine: Engine) -> Self:
        return cls(monotonic(), engine.now, engine.cpu_times_s(), engine.lateness(), engine.dilation)

    def dilation_since(self, before: "Reading") -> float | None:
        passed_s = self.time_s - before.time_s
        return round((self.wall_s - before.wall_s) / passed_s, 3) if passed_s > 0 else None

    def cpu_share_since(self, before: "Reading") -> float | None:
        then, now = before.cpu_times_s, self.cpu_times_s
        if then is None or now is None or now[1] <= then[1]:
            return None
        return round((now[0] - then[0]) / (now[1] - then[1]), 3)


def judge_timings(phase: PhaseInfo, start: Reading, end: Reading, links: LinkModel) -> None:
    """Fill in what a phase's record says about the clock and the machine."""
    phase.wall_s, phase.dilation = round(end.wall_s - start.wall_s, 6), end.dilation_since(start)
    phase.cpu_share = end.cpu_share_since(start)
    if start.lateness is None or end.lateness is None:
        return
    late, delay_s = end.lateness.since(start.lateness), usual_delay_s(links)
    phase.latency_is_machines = not delay_s
    phase.mean_lag_ms = round(1000 * late.lag_s / max(1, late.events), 2)
    phase.slip_share = round(late.slip_s / max(1, late.messages) / delay_s, 4) if delay_s else None
    if (strain := strain_of(late, delay_s)) > MAX_STRAIN:
        # Full cores hide how much more was asked of them. Only the backlog tells, and it grows out of proportion.
        slowing = max(2, (phase.cpu_share or 0) / COMFORTABLE_CPU_SHARE, math.log2(strain))
        phase.needed_dilation = math.ceil(max(phase.dilation or 1, end.dilation or 1) * slowing)


def fidelity_warnings(info: RunInfo) -> Iterator[str]:
    """One warning if the nodes fell behind the clock in any phase, with the factor to use."""
    strained = {
        f"{method} ({', '.join(phases)})": list(phases.values())
        for method, found in info.methods.items()
        if (phases := {name: phase for name, phase in found.phases.items() if phase.needed_dilation})
    }
    if not strained:
        return
    every = [phase for phases in strained.values() for phase in phases]
    signs = f"the nodes were {max(phase.mean_lag_ms or 0 for phase in every):,.0f} ms behind the clock"
    if (slip_share := max(phase.slip_share or 0 for phase in every)) >= 0.01:
        signs += f", and messages took {slip_share:,.0%} longer than their links"
    yield (
        f"{OPENING}, not the protocol's, for {', '.join(strained)}: on average {signs}. Set clock.dilation to "
        f'{max(phase.needed_dilation or 0 for phase in every)} or more, or leave it at "auto", which finds the factor.'
    )
