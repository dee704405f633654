"""Who can reach a node of a network that the test has started, and where its keys may appear."""

import pickle
import socket
from contextlib import closing, suppress

import msgspec
import psutil
import pytest
import zmq

from emulator.config.scenario_file import make_scenario
from emulator.output.runfolder import RunFolder
from emulator.run.plan import Plan
from node.transport.tcp import LARGEST_FRAME_BYTES, NOWHERE, Keys, Tcp
from node.transport.wiring import LARGEST_MESSAGE_BYTES, Wiring
from orchestrator import conduct
from tests.emulator.engines.cluster.loopback import HERE
from tests.support import network_of, search
from topologies.common.failure_detector import Ping


@pytest.fixture
def keys(monkeypatch):
    """Those that the test's networks get."""
    keys = Keys.make()
    monkeypatch.setattr(Keys, "make", lambda: keys)
    return keys


@pytest.fixture
def dealer():
    context, dealers = zmq.Context(), []
    yield lambda: dealers.append(context.socket(zmq.DEALER)) or dealers[-1]
    context.destroy(linger=0)


def listening(process):
    return [link.laddr for link in process.net_connections() if link.status == psutil.CONN_LISTEN]


def address_of(network, node):
    ((ip, port),) = listening(psutil.Process(network.members[node].pid))
    assert ip == HERE
    return f"tcp://{ip}:{port}"


def await_rejected(network, count):
    deadline_s = network.now + 30
    while network.ledger.totals.rejected < count:
        assert network.now < deadline_s
        network.take_census()
    network.take_census()
    assert network.ledger.totals.rejected == count


def without_a_key(stranger, address, keys):
    stranger.connect(address)


def with_another_runs_keys(stranger, address, keys):
    Keys(*zmq.curve_keypair()).connect(stranger, address)


def with_the_public_key_alone(stranger, address, keys):
    stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
    stranger.curve_serverkey = keys.public
    stranger.connect(address)


def test_only_a_holder_of_the_secret_key_gets_anything_through(dask, keys, dealer):
    """Whatever got through would be counted as malformed, as the member's frames are."""
    with network_of("ssa", [["love"], ["glove"]], **dask.keys()) as network:
        addresses = [address_of(network, 0), *(f"tcp://{ip}:{port}" for ip, port in listening(psutil.Process()))]
        assert len(addresses) == 2
        for address in addresses:
            for connect in without_a_key, with_another_runs_keys, with_the_public_key_alone:
                stranger = dealer()
                with closing(stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED)) as turned_away:
                    stranger.sndtimeo = 0
                    connect(stranger, address, keys)
                    with suppress(zmq.Again):  # It may have been turned away already.
                        stranger.send(b"hello")
                    assert turned_away.poll(30_000)
                    stranger.disable_monitor()
            with socket.create_connection((HERE, int(address.rpartition(":")[2]))) as plain:
                plain.sendall(b"GET / HTTP/1.0\r\n\r\n")
        await_rejected(network, 0)
        for address in addresses:
            member = dealer()
            keys.connect(member, address)
            member.send(b"hello")
        await_rejected(network, 2)
        assert set(search(network, "love").result.deliveries) == {0, 1}


def test_malformed_and_oversized_frames_are_counted_and_dropped(dask, keys, dealer):
    with network_of("ssa", [["love"], ["glove"]], **dask.keys()) as network:
        member = dealer()
        keys.connect(member, address_of(network, 0))
        # Decoding skips fields that a message does not have, so only its size is wrong with the padded one.
        ping = msgspec.to_builtins(Ping(0.0, ()))
        padded = msgspec.msgpack.encode((1, 0, 0, [*ping, bytes(LARGEST_MESSAGE_BYTES)]))
        bad = [[b""], [b"\xc1"], [pickle.dumps(ping)], [padded], [msgspec.msgpack.encode((1, 0, 0, ping)), b"more"]]
        for frames in bad:
            member.send_multipart(frames)
        await_rejected(network, len(bad))
        with closing(member.get_monitor_socket(zmq.EVENT_DISCONNECTED)) as turned_away:
            member.send(bytes(LARGEST_FRAME_BYTES + 1))
            assert turned_away.poll(30_000)
            member.disable_monitor()
        assert set(search(network, "love").result.deliveries) == {0, 1}


def test_keys_are_in_no_command_line_task_log_or_file(dask, keys, tmp_path, capfd):
    seen = []

    def look(method, activity, done, total):
        if activity.startswith("checking") and not seen:
            for process in psutil.Process().children(recursive=True):
                seen.append(repr((process.cmdline(), process.environ())))
            tasks = dask.client.run_on_scheduler(
                lambda dask_scheduler: [pickle.dumps(task.run_spec) for task in dask_scheduler.tasks.values()]
            )
            assert len(tasks) == 2
            seen.extend(task.decode("latin-1") for task in tasks)

    scenario = make_scenario({"nodes": 3, "methods": ["ssa"], "queries": {"count": 1}} | dask.keys())
    conduct(Plan(scenario), RunFolder(tmp_path, scenario), look)
    wiring = Wiring("", 1, 1, Tcp(keys, []))
    with pytest.raises(TypeError):  # Dask logs the arguments of a call that fails.
        dask.client.run(int, wiring)
    assert "Keys(hidden)" in dask.log.read_text()
    texts = [*seen, dask.log.read_text(), *capfd.readouterr(), *(file.read_text() for file in tmp_path.iterdir())]
    assert len(seen) > 5
    assert not [text for text in texts for key in (keys.public, keys.secret) if key.decode() in text]


def test_a_number_that_no_node_has_leads_to_no_port(keys):
    tcp = Tcp(keys, ["tcp://127.0.0.1:20000"])
    assert [tcp.address(node) for node in (-1, 0, 1)] == [NOWHERE, "tcp://127.0.0.1:20000", NOWHERE]
