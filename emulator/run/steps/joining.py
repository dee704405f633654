"""Starts the founding nodes and has them build the overlay."""

from emulator.errors import RunFailed
from emulator.run.phases import Phases

PRELOADS_IN_FLIGHT = 256


def start_nodes(phases: Phases) -> None:
    network, nodes = phases.network, phases.scenario.nodes
    for node in range(nodes):
        network.start(network.profile(node))
    while network.starting:
        phases.show("starting nodes", nodes - len(network.starting), nodes)
        network.listen(network.now + 1)


def link_nodes(phases: Phases) -> None:
    """Have the nodes join, several at a time, or preload them."""
    network, nodes, upkeep = phases.network, phases.scenario.nodes, phases.scenario.upkeep
    preloads = phases.scenario.bootstrap == "preload"
    for node in range(nodes):
        # The first few come one by one, as everybody else would have the founder for a contact.
        at_once = PRELOADS_IN_FLIGHT if preloads else min(upkeep.concurrent_joins, 1 + node // 2)
        _await_joins(phases, at_most=at_once - 1)
        phases.show("preloading" if preloads else "joining", node - len(network.joining), nodes)
        (network.preload if preloads else network.join)(node)
    _await_joins(phases, at_most=0)


def _await_joins(phases: Phases, at_most: int) -> None:
    network, timeout_s = phases.network, phases.scenario.upkeep.settle_timeout_s
    while (joining := len(network.joining)) > at_most:
        if not network.wait(lambda: len(network.joining) < joining, timeout_s):
            raise RunFailed(
                f"Node {min(network.joining)} of {network.method.name} has not joined in {timeout_s:g} s "
                "(upkeep.settle_timeout_s)."
            )
