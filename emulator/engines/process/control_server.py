"""The control channels of one machine's nodes. Each node connects, and its first report says which it is."""

import select
import socket

import msgspec

from node.control import AnyReport, Command, Report
from node.transport.channel import Channel
from node.transport.wiring import BACKLOG

_decode = msgspec.msgpack.Decoder(AnyReport).decode


class ControlServer:
    """The orchestrator's end of the channels."""

    def __init__(self, epoll: "select.epoll") -> None:
        self._epoll = epoll
        self._channels: dict[int, Channel] = {}
        """By descriptor."""
        self._nodes: dict[Channel, int] = {}
        self._by_node: dict[int, Channel] = {}
        self._listener = socket.socket(socket.AF_UNIX)

    def listen(self, path: str) -> None:
        self._listener.bind(path)
        self._listener.listen(BACKLOG)
        self._epoll.register(self._listener, select.EPOLLIN)

    def send(self, node: int, stamped: tuple[float, Command] | msgspec.Raw) -> None:
        """To a node that has died this goes nowhere, and the fork server reports the death."""
        if channel := self._by_node.get(node):
            channel.send(stamped)

    def hear(self, descriptor: int) -> list[Report]:
        """Attend to one of the descriptors that this has put into the epoll."""
        channel = self._channels.get(descriptor)
        if channel is None:
            channel = Channel(self._listener.accept()[0], _decode, self._epoll)
            self._channels[channel.descriptor] = channel
            return []
        try:
            reports = channel.receive()
        except EOFError:
            self._hang_up(channel)
            return []
        if reports and channel not in self._nodes:
            self._nodes[channel] = reports[0].node
            self._by_node[reports[0].node] = channel
        return reports

    def close(self) -> None:
        for channel in list(self._channels.values()):
            self._hang_up(channel)
        self._listener.close()

    def _hang_up(self, channel: Channel) -> None:
        del self._channels[channel.descriptor]
        if channel in self._nodes:
            del self._by_node[self._nodes.pop(channel)]
        channel.close()
