"""The floor for the benchmark: a node's process and sockets, with no protocol, timers or counters.

It is told its peers. From there it only waits on its ROUTER and sends what comes to a random one of them. A token is
a deadline and a count of hops, which whoever holds it at that deadline reports.
"""

import os
import select
from itertools import cycle
from random import Random
from time import monotonic

import msgspec

from node import control
from node.transport.channel import Channel, connect
from node.transport.sockets import Sockets
from node.transport.wire import encode
from node.transport.wiring import Wiring
from topologies.common.protocol import Result

PEERS_DRAWN = 1009


def relay(node: int, wiring: Wiring) -> None:
    sockets = Sockets(node, wiring)
    receive, decode = sockets.router.recv, msgspec.msgpack.Decoder(tuple[float, int]).decode
    decode_command = msgspec.msgpack.Decoder(tuple[float, control.Preload]).decode
    channel = Channel(connect(wiring.control), decode_command, sockets.epoll)

    channel.send(control.Ready(node, os.getpid()))
    readable = select.poll()
    readable.register(channel.descriptor, select.POLLIN)
    while not (commands := channel.receive()):
        readable.poll()
    ((_, preload),) = commands
    dealers = [sockets.open(peer) for peer in preload.state]
    # Links go both ways, so a greeting from every peer shows that all connections are up.
    for dealer in dealers:
        dealer.send(b"")
    for _ in range(2 * len(dealers)):
        receive()
    channel.send(control.Joined(node))

    next_dealer = cycle(Random(node).choices(dealers, k=PEERS_DRAWN)).__next__
    while True:
        receive()
        deadline, hops = decode(receive())
        if monotonic() < deadline:
            next_dealer().send(encode((deadline, hops + 1)))
        else:
            channel.send(control.Finished(node, hops, Result("complete")))
