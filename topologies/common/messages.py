"""The base classes of everything that one peer sends to another."""

from typing import Any
from zlib import crc32

from msgspec import Struct, StructMeta

UPKEEP = 0
"""The query number of a message that is not a query message."""
WANTS_ACK = -1
"""The `ack_id` of a message whose hops are to be acknowledged from the next one on."""


class _Tagged(StructMeta):
    """Gives each class a wire tag of five bytes, from its module and its name.

    So classes of one name in two layers cannot be taken for each other, and a short name saves no bytes.
    """

    def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any], **options: Any) -> Any:
        # What follows "@" in the module of a user's file differs from machine to machine.
        module = namespace.get("__module__", "").partition("@")[0]
        options["tag"] = crc32(f"{module}.{namespace.get('__qualname__', name)}".encode()) | 1 << 31
        return super().__new__(cls, name, bases, namespace, **options)


class Message(Struct, frozen=True, array_like=True, metaclass=_Tagged):
    """Anything that one peer sends to another. Its annotations are its wire format."""


class Routed(Message, frozen=True, kw_only=True):
    """A message that is passed on from node to node. Unless `ack_id` is 0, each hop acknowledges it."""

    ack_id: int = 0
    detours: int = 0
