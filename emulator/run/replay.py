"""Chooses the part of an availability trace that a run replays: where it starts, and which hosts take part."""

from collections import Counter
from copy import copy
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from random import Random
from typing import NamedTuple

from emulator.config.scenario import Churn, Scenario
from emulator.errors import BadInput
from emulator.inputs.draws import Draw, draw
from emulator.inputs.formats.numbers import plain
from emulator.inputs.formats.times import UNIX_TIMES_S
from emulator.inputs.traces import Trace, read_uptimes


class Session(NamedTuple):
    """One stay of a traced host, in seconds from the start of the churn phase."""

    host: int
    up_s: float
    down_s: float


@dataclass(frozen=True)
class Replay:
    """The sessions in the order of their nodes' numbers, founders first, and for the user, where they come from."""

    sessions: list[Session]
    note: str
    traced_hosts: int


def draw_replay(scenario: Scenario, churn: Churn, rng: Random) -> Draw[Replay]:
    """The replay, from a trace or from a saved draw of one. Either way, `rng` is left in the same state."""
    keys = "duration_s", "trace_start_s", "trace_speedup"
    decisive = {"seed": scenario.seed, "nodes": scenario.nodes} | {f"churn.{key}": getattr(churn, key) for key in keys}
    drawn = draw(Path(churn.trace or ""), decisive, Replay, lambda: replay(churn, scenario.nodes, copy(rng)))
    rng.shuffle([None] * drawn.taken.traced_hosts)
    return drawn


def replay(churn: Churn, nodes: int, rng: Random) -> Replay:
    """Replays a random sample of the traced hosts, just large enough for `nodes` to be up at the start."""
    trace = read_uptimes(Path(churn.trace or ""))
    last_s = max(down_s for spans in trace.hosts.values() for _, down_s in spans)
    advice = ""
    if churn.trace_start_s is None:
        start_s, advice = _chosen_start(trace, last_s, churn, nodes)
    else:
        start_s = _given_start_s(trace, last_s, churn.trace_start_s)
    hosts = list(enumerate(trace.hosts.values()))
    rng.shuffle(hosts)
    speedup = churn.trace_speedup
    under_way: list[Session] = []
    later: list[Session] = []
    for host, spans in hosts:
        if len(under_way) == nodes:
            break
        for up_s, down_s in (((up - start_s) / speedup, (down - start_s) / speedup) for up, down in spans):
            if down_s > 0 and up_s < churn.duration_s:
                (under_way if up_s <= 0 else later).append(Session(host, up_s, down_s))
    if len(under_way) < nodes:
        raise BadInput(
            f"{churn.trace} has {len(under_way):,} hosts up at {plain(start_s)} s, and the scenario has {nodes:,} "
            f"nodes. Its records run from {plain(trace.first_s)} to {plain(last_s)} s. Leave churn.trace_start_s out "
            "to have a start chosen, or use fewer nodes."
        )
    if (traced_s := (last_s - start_s) / speedup) < churn.duration_s:
        # The end of the measurement would look like everybody's departure.
        raise BadInput(
            f"{churn.trace} ends {traced_s:g} s into the churn, which lasts {churn.duration_s:g} s. "
            "Lower churn.duration_s, churn.trace_speedup or churn.trace_start_s."
        )
    sessions = under_way + sorted(later, key=lambda session: (session.up_s, session.down_s))
    departures = sum(session.down_s < churn.duration_s for session in sessions)
    origin = "which was chosen" if churn.trace_start_s is None else "as set"
    note = (
        f"{trace.how} The run replays {plain(churn.duration_s * speedup)} s of it, from "
        f"{plain(start_s - trace.first_s)} s after the first record (churn.trace_start_s = {plain(start_s)}, "
        f"{origin}), with {len(later):,} arrivals and {departures:,} departures.{advice}"
    )
    return Replay(sessions, note, len(hosts))


def _given_start_s(trace: Trace, last_s: float, given_s: float) -> float:
    """A start is a time on the file's own clock. Among Unix times, a small one can only count from the first record."""
    is_offset = trace.first_s >= UNIX_TIMES_S[0] and given_s <= last_s - trace.first_s < trace.first_s
    return trace.first_s + given_s if is_offset else given_s


def _chosen_start(trace: Trace, last_s: float, churn: Churn, nodes: int) -> tuple[float, str]:
    """Time 0 if enough hosts are up then, or else the first moment with as many as is usual; and any advice.

    The first moment with just enough would fall where the measurement is still finding its hosts, and the run would
    take that for a flash crowd.
    """
    changes: Counter[float] = Counter()
    for spans in trace.hosts.values():
        for up_s, down_s in spans:
            changes[up_s] += 1
            changes[down_s] -= 1
    times_s = sorted(changes)
    hosts_up = dict(zip(times_s, accumulate(changes[at_s] for at_s in times_s), strict=True))
    if (most := max(hosts_up.values())) < nodes:
        raise BadInput(
            f"{churn.trace} has at most {most:,} hosts up at once, and the scenario has {nodes:,} nodes. "
            "Use fewer nodes."
        )
    starts = {at_s: count for at_s, count in hosts_up.items() if count >= nodes}
    in_time = {
        at_s: count for at_s, count in starts.items() if (last_s - at_s) / churn.trace_speedup >= churn.duration_s
    }
    if not in_time:
        raise BadInput(
            f"{churn.trace} ends {(last_s - min(starts)) / churn.trace_speedup:g} s into the churn, which lasts "
            f"{churn.duration_s:g} s, even from the first moment with {nodes:,} hosts up. "
            "Lower churn.duration_s or churn.trace_speedup, or use fewer nodes."
        )
    wanted = min(_usual_count(hosts_up), max(in_time.values()))
    usual_s = next(at_s for at_s, count in in_time.items() if count >= wanted)
    if 0 not in in_time:
        return usual_s, ""
    advice = (
        f" Only {in_time[0]:,} hosts are up at 0 s, so the network grows as the measurement finds more. "
        f"From churn.trace_start_s = {plain(usual_s)}, {wanted:,} are."
    )
    return 0.0, advice if 2 * in_time[0] < wanted else ""


def _usual_count(hosts_up: dict[float, int]) -> int:
    """The median over time of the number of hosts that are up."""
    stretches = sorted((hosts_up[from_s], to_s - from_s) for from_s, to_s in pairwise(hosts_up))
    totals_s = list(accumulate(length_s for _, length_s in stretches))
    return next(count for (count, _), total_s in zip(stretches, totals_s, strict=True) if total_s >= totals_s[-1] / 2)
