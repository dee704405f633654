"""The pacer against a model of a machine: a queue of events that it works off at a fixed rate."""

from itertools import pairwise

import pytest

from emulator.engines.pacer import LEASE_S, MAX_SCHEDULE_LAG_S, PERIOD_S, SHORT_LEASE_S, Pacer, usual_delay_s
from node.clock import Lateness
from node.transport.shaping import LinkModel

EVENTS_PER_WALL_S = 10_000


def follow(needed_at, wall_s, dilation="auto"):
    """`needed_at(time_s)` is the least factor at which the machine keeps up. Gives (time, lag, factor) at each step."""
    pacer, done_s, events, lag_s, steps = Pacer(dilation, 0, wall_s=0), 0.0, 0.0, 0.0, []
    for step in range(round(wall_s / PERIOD_S)):
        pace = pacer.advance(step * PERIOD_S, Lateness(events, lag_s), next_step_s=1e9)
        time_s, needed = pace.time_at((step + 1) * PERIOD_S), needed_at(done_s)
        worked_s = min(time_s - done_s, PERIOD_S / needed)
        done_s += worked_s
        events += (handled := worked_s * needed * EVENTS_PER_WALL_S)
        lag_s += handled * (time_s - done_s)
        steps.append((time_s, time_s - done_s, pace.dilation))
    return steps


def test_a_machine_that_has_the_capacity_runs_at_1():
    assert {dilation for *_, dilation in follow(lambda _: 0.9, 10)} == {1}


@pytest.mark.parametrize("needed", [2, 8, 50])
def test_the_clock_settles_near_what_the_machine_can_do(needed):
    steps = follow(lambda _: needed, 120)
    (began_s, *_), *later = steps[len(steps) // 2 :]
    assert needed <= 60 / (later[-1][0] - began_s) * 1.05 < 1.5 * needed
    assert max(lag_s for _, lag_s, _ in later) < 0.06


def test_it_slows_for_a_burst_and_speeds_up_again_and_time_never_goes_back():
    steps = follow(lambda time_s: 20 if 2 < time_s < 3 else 0.5, 80)
    assert 19 < PERIOD_S * sum(2 < time_s < 3 for time_s, *_ in steps) < 25
    assert max(lag_s for _, lag_s, _ in steps) < 0.25
    assert steps[-1][2] == 1
    assert all(0 <= later[0] - earlier[0] <= PERIOD_S + 1e-9 for earlier, later in pairwise(steps))


def test_a_brief_surge_is_worked_off_in_a_hold_and_costs_little_more_than_its_work():
    steps = follow(lambda time_s: 10 if 2 < time_s < 2.03 else 0.5, 10)
    assert any(later[0] == earlier[0] for earlier, later in pairwise(steps))
    assert steps[-1][0] > 10 - 3 * 0.3


def test_a_hold_slows_the_clock_once_however_long_it_lasts_and_ends_with_the_backlog():
    pacer = Pacer("auto", link_delay_s=0.02, wall_s=0)
    paces = [pacer.advance(step * PERIOD_S, Lateness(1000 * step, 50 * step), 1e9) for step in range(1, 20)]
    assert len({(pace.time_at(99), pace.dilation) for pace in paces}) == 1
    assert pacer.advance(20 * PERIOD_S, Lateness(19_000, 950), 1e9).time_at(99) > paces[0].time_s


@pytest.mark.parametrize(("is_local", "lease_s"), [(True, SHORT_LEASE_S), (False, LEASE_S)])
def test_a_stall_of_the_whole_machine_takes_little_emulated_time_unless_the_pace_has_to_travel(is_local, lease_s):
    assert Pacer("auto", 0.02, 0, is_local).advance(0, Lateness(), 1e9).time_at(5) == lease_s


def test_a_fixed_factor_stays_whatever_the_nodes_do():
    assert {dilation for *_, dilation in follow(lambda _: 20, 5, dilation=3)} == {3}


def test_messages_that_slip_slow_the_clock_though_the_lag_is_small():
    pacer = Pacer("auto", link_delay_s=0.001, wall_s=0)
    assert pacer.advance(PERIOD_S, Lateness(1000, 1.0, 1000, 0.005), 1e9).dilation == 1
    assert pacer.advance(2 * PERIOD_S, Lateness(2000, 2.0, 2000, 0.5), 1e9).dilation > 1


@pytest.mark.parametrize("dilation", ["auto", 2])
def test_the_clock_waits_for_an_orchestrator_that_is_away_or_behind_its_schedule(dilation):
    pacer = Pacer(dilation, 0, wall_s=0)
    pace = pacer.advance(0, Lateness(), next_step_s=1e9)
    assert pace.time_at(135) == LEASE_S / pace.dilation
    pace = pacer.advance(135, Lateness(), next_step_s=-MAX_SCHEDULE_LAG_S)
    assert pace.time_at(135) == pace.time_at(136) == LEASE_S / pace.dilation


@pytest.mark.parametrize(
    ("dilation", "link_delay_s", "looks_ahead"), [("auto", 0.001, True), ("auto", 0, False), (1, 0.001, False)]
)
def test_auto_waits_for_a_census_and_slows_before_a_volley_where_links_take_time(dilation, link_delay_s, looks_ahead):
    pacer = Pacer(dilation, link_delay_s, wall_s=0)
    assert pacer.advance(0, Lateness(), 1e9, chore_s=0).time_at(1) == (0.001 if looks_ahead else LEASE_S)
    assert (pacer.advance(1, Lateness(), 1e9, at_least=pacer.dilation_for(32)).dilation > 1) == looks_ahead


def test_a_links_usual_delay():
    assert usual_delay_s(LinkModel(loss=0.1)) == 0
    assert usual_delay_s(LinkModel(latency_s=0.02, jitter_s=0.005, service_s=0.001)) == 0.021
    assert usual_delay_s(LinkModel(round_trips_ms=[[0, 80, 80], [80, 0, 80], [80, 80, 0]])) == 0.04
