"""Waits until the nodes have put every link and stored entry right."""

from collections.abc import Callable

from emulator.measure.census import Census
from emulator.run.phases import Phases


def settle(phases: Phases) -> bool:
    """Wait until the network has put itself right. False if it has not in `upkeep.settle_timeout_s`."""
    network, period_s = phases.network, phases.monitor.period_s
    deadline_s, wait_s = network.now + phases.scenario.upkeep.settle_timeout_s, period_s / 4
    phases.show("checking", 0, None)
    while not (is_right := _is_right(phases, phases.monitor.note_lag)) and network.now < deadline_s:
        wait_s = min(2 * wait_s, period_s)
        network.sleep(wait_s)
    return is_right


def await_repair(phases: Phases) -> None:
    """Settle, with samples for the figures and the times to repair.

    When all is right, nodes may still be waiting on the dead, or working off an overload, and would have queries asked
    again. So it must be right once more, a failure timeout later, and every queue must have been empty in between.
    """
    network, monitor, upkeep = phases.network, phases.monitor, phases.scenario.upkeep
    deadline_s, was_right = network.now + upkeep.settle_timeout_s, False
    while True:
        swamped_before = network.ledger.totals.swamped
        is_right = _is_right(phases, monitor.record)
        has_drained = network.ledger.totals.swamped == swamped_before
        phases.method_info.links_repaired_s, phases.method_info.entries_repaired_s = monitor.repairs.times_s
        if (is_right and was_right and has_drained) or network.now >= deadline_s:
            return
        was_right = is_right
        network.sleep(upkeep.failure_timeout_s if is_right else monitor.period_s)


def _is_right(phases: Phases, note: Callable[[Census], None]) -> bool:
    census = phases.network.take_census(links=True, replicas=True, keep=phases.monitor.repairs.needs_details)
    note(census)
    phases.show(f"settling: {census.wrong_links:,} links, {census.wrong_entries:,} entries wrong", 0, None)
    return census.is_right and not phases.network.joining
