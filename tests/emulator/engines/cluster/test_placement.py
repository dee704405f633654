import socket
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("distributed")

from emulator.engines.cluster.placement import Room, capacity, deal
from emulator.engines.cluster.ports import check_own, reserve
from emulator.errors import BadInput, RunFailed

HERE = "127.0.0.1"
LOW, HIGH = map(int, Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split())


@given(st.lists(st.integers(0, 60), min_size=1, max_size=6).filter(any))
def test_dealing_as_many_nodes_as_fit_fills_every_worker_exactly(capacities):
    held = Counter(deal(capacities, sum(capacities)))
    assert [held[place] for place in range(len(capacities))] == capacities


def test_the_arrivals_are_dealt_in_proportion_too():
    assert Counter(deal([3000, 1000, 0, 2000], 660)[600:]) == {0: 30, 1: 10, 3: 20}


@pytest.mark.parametrize(
    ("own_mib", "threads", "workers", "nodes"),
    [(8000, 10**6, 1, 800), (8000, 10**6, 4, 200), (500, 10**6, 4, 50), (8000, 600, 2, 100)],
)
def test_the_scarcest_resource_decides_and_workers_share_their_machine(own_mib, threads, workers, nodes):
    room = Room(HERE, "one", machine_mib=8000, own_mib=own_mib, threads=threads, files=1024, cores=2)
    assert capacity(room, workers, node_mib=10) == nodes


def test_no_port_is_ephemeral():
    with reserve(HERE, LOW - 10, 40) as ports:
        assert len(set(ports)) == 40
        assert all(LOW - 10 <= port < LOW or port > HIGH for port in ports)


def test_a_port_in_use_is_passed_over():
    with reserve(HERE, 25_000, 1) as (taken,):
        listener = socket.create_server((HERE, taken))
    with listener, reserve(HERE, taken, 5) as ports:
        assert taken not in ports


def test_two_claims_never_overlap_though_nobody_listens_yet():
    with ExitStack() as held:
        one, other = (held.enter_context(reserve(HERE, 26_000, 50)) for _ in range(2))
    assert not set(one) & set(other)
    with reserve(HERE, 26_000, 50) as again:
        assert again == one


def test_too_few_ports():
    with pytest.raises(RunFailed, match=r"100 are needed. Lower cluster.first_port"), reserve(HERE, 65_500, 100):
        pass


def test_every_interface_is_not_an_address():
    with pytest.raises(BadInput, match="every interface"):
        check_own("0.0.0.0")
