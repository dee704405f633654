"""The base classes of everything that one peer sends to another."""

from msgspec import Struct

UPKEEP = 0
"""The query number of a message that is not a query message."""
WANTS_ACK = -1
"""The `ack_id` with which a message starts if every hop is to acknowledge it."""


class Message(Struct, frozen=True, array_like=True, tag=True):
    """Anything that one peer sends to another. Its annotations are its wire format."""


class Routed(Message, frozen=True, kw_only=True):
    """A message that is passed on from node to node. Unless `ack_id` is 0, each hop acknowledges it."""

    ack_id: int = 0
    detours: int = 0
