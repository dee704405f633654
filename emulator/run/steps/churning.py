"""Plays the schedule of the churn phase, and samples the network meanwhile."""

from emulator.run.faults import FaultInjector
from emulator.run.phases import Phases


def run_schedule(phases: Phases) -> None:
    """Churn, faults and queries, each at its time whatever has become of the earlier ones."""
    network, schedule = phases.network, phases.network.plan.schedule
    injector, began_s, lateness_s = FaultInjector(network, phases.monitor.repairs.follow), network.now, 0.0
    for step in schedule:
        _monitor_until(phases, began_s + step.at_s)
        lateness_s = max(lateness_s, network.now - began_s - step.at_s)
        phases.show("churn", step.at_s, schedule.duration_s)
        injector.carry_out(step)
    _monitor_until(phases, began_s + schedule.duration_s)
    network.ledger.expects_disturbance = False
    while network.open_queries:
        phases.monitor.tick()
        network.listen(phases.monitor.due_s)
    phases.monitor.finish()
    phases.current.lateness_ms = round(1000 * lateness_s, 1)


def _monitor_until(phases: Phases, until_s: float) -> None:
    network, monitor = phases.network, phases.monitor
    while True:
        monitor.tick()
        network.listen(min(until_s, monitor.due_s))
        if network.now >= until_s:
            return
