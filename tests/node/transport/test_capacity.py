"""Finite capacity, against queueing theory."""

from random import Random
from statistics import fmean

import pytest

from emulator.engines.sim import WIRE_DELAY_S
from node.transport.capacity import Server
from tests.support import network_of
from topologies.common.messages import Message


class Parcel(Message, frozen=True):
    sent_s: float
    filling: bytes = b""


def delays_s(times_s, filling=b"", **network_keys):
    """How long each parcel takes from node 0 to its handler at node 1, and the network's books afterwards."""
    quiet = {"probe_period_s": 1e6, "refresh_period_s": 1e6}
    with network_of("ssa", 2, bootstrap="preload", network=network_keys, upkeep=quiet) as network:
        sender, receiver = network.engine.nodes.values()
        for runtime in sender, receiver:
            runtime._capacity.on_overload.clear()  # The protocol's notices would queue among the parcels.
        delays = []
        receiver.handlers[Parcel] = lambda _, parcel: delays.append(receiver.now - parcel.sent_s)
        for at_s in times_s:
            sender.after(at_s, lambda: sender.send(1, Parcel(sender.now, filling)))
        network.sleep(max(times_s) + 5)
        network.take_census()
        return [delay_s - WIRE_DELAY_S for delay_s in delays], network.ledger.nodes.current


@pytest.mark.parametrize("utilisation", [0.5, 0.8])
def test_a_node_under_poisson_arrivals_waits_as_an_md1_queue_does(utilisation):
    service_s, rng, at_s = 0.001, Random(1), 0
    delays, _ = delays_s([at_s := at_s + rng.expovariate(utilisation / service_s) for _ in range(30_000)], service_ms=1)
    pollaczek_khinchine_s = utilisation * service_s / (2 * (1 - utilisation))
    assert fmean(delays) - service_s == pytest.approx(pollaczek_khinchine_s, rel=0.1)


def test_a_transfer_takes_its_bytes_over_the_bandwidth_and_the_next_waits_for_it():
    delays, rows = delays_s([0, 0], bytes(50_000), bandwidth_kbps=1000, latency_ms=30)
    transfer_s = 8 * rows[0].bytes_sent / 2 / 1e6
    assert transfer_s == pytest.approx(0.4, rel=0.001)
    assert delays == pytest.approx([0.03 + transfer_s, 0.03 + 2 * transfer_s])


@pytest.mark.parametrize(("limit", "full"), [({"service_ms": 1}, 1), ({"bandwidth_kbps": 1000}, 0)])
def test_a_full_queue_drops_and_says_so(limit, full):
    delays, rows = delays_s([0] * 10, queue=3, **limit)
    assert (len(delays), rows[full].queue_max, rows[full].overflow, rows[1 - full].overflow) == (4, 3, 6, 0)


def test_work_counts_as_busy_time_when_it_is_done_and_not_when_it_is_queued():
    server = Server(max_waiting=10)
    assert [server.admit(0, 2), server.admit(1, 2)] == [2, 3]
    assert [server.take_busy_s(now) for now in (1, 3, 9, 10)] == [1, 2, 1, 0]
