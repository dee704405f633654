"""The wire format. A message is msgpack, `[sender, query, message]`, and is decoded only into types that are handled.

Building a decoder touches much of the interpreter's memory, which a forked node would have to copy. So the fork server
does most of that once, with `prepare`.
"""

import operator
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, reduce
from typing import Any

import msgspec
from msgspec.msgpack import Decoder

from node import control
from topologies.common.messages import Message
from topologies.common.protocol import Protocol

Envelope = tuple[int, int, Message]

encode = msgspec.msgpack.Encoder().encode


def prepare(protocol: type[Protocol]) -> None:
    """Have msgspec work out the layout of each class now. It keeps that with the class."""
    command_decoder(protocol)
    kinds = [Message]
    for kind in kinds:
        kinds += kind.__subclasses__()
        with suppress(Exception):  # The node will fail with the cause, if it handles this kind at all.
            message_decoder([kind])


def message_decoder(kinds: Iterable[type[Message]]) -> Decoder[Envelope]:
    return Decoder(tuple[int, int, reduce(operator.or_, kinds)])  # type: ignore


@cache
def command_decoder(protocol: type[Protocol]) -> Decoder[control.Command]:
    """With the protocol's own types for a query and for a preloaded state."""
    ask = _with_type(control.Ask, "query", protocol.query_type)
    preload = _with_type(control.Preload, "state", protocol.preload_type)
    return Decoder(ask | preload | control.PlainCommand)


def _with_type(command: type[control.Command], field: str, kind: Any) -> Any:
    return msgspec.defstruct(command.__name__, [(field, kind)], bases=(command,), frozen=True)
