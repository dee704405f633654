"""The floor for the benchmark: a node's process and sockets, with no protocol, timers, counters or control channel.

It is told its peers. From there it only waits on its ROUTER and sends what comes to a random one of them. A token is
a deadline and a count of hops, which whoever holds it at that deadline reports.
"""

import os
from itertools import cycle
from random import Random
from time import monotonic

import msgspec

from node import control
from node.sockets import Sockets
from node.wiring import Wiring
from topologies.protocol import Result

PEERS_DRAWN = 1009


def relay(node: int, wiring: Wiring) -> None:
    sockets = Sockets(node, wiring)
    encode, decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(tuple[float, int]).decode
    receive = sockets.router.recv

    sockets.control.send(encode(control.Ready(node, os.getpid())))
    peers = msgspec.msgpack.decode(sockets.control.recv(), type=control.Preload).state
    dealers = [sockets.open(peer) for peer in peers]
    # Links go both ways, so a greeting from every peer shows that all connections are up.
    for dealer in dealers:
        dealer.send(b"")
    for _ in range(2 * len(dealers)):
        receive()
    sockets.control.send(encode(control.Joined(node)))

    next_dealer = cycle(Random(node).choices(dealers, k=PEERS_DRAWN)).__next__
    while True:
        receive()
        deadline, hops = decode(receive())
        if monotonic() < deadline:
            next_dealer().send(encode((deadline, hops + 1)))
        else:
            sockets.control.send(encode(control.Finished(node, hops, Result("complete"))))
