"""The wire format. A frame is msgpack, and is decoded only into the message classes that a protocol handles.

It is `[sender, cause, distance, message]`. The `cause` of a query message is its query's number, that of any other
message which the query brought about is the complement of that number, and 0 is upkeep. `distance` counts the messages
on the shortest chain that is known to lead from the query's issuer through this one.

Building a decoder touches much of the interpreter's memory, which a forked node would have to copy. So the fork server
does most of that once, with `prepare`.
"""

import operator
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, reduce
from typing import Any

import msgspec
from msgspec.msgpack import Decoder

from node import control
from topologies.common.messages import Message
from topologies.common.protocol import Protocol

Envelope = tuple[int, int, int, Message]

DECODE_ERRORS = msgspec.DecodeError, UnicodeDecodeError, RecursionError


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays go as Python's."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} cannot be sent")


encode = msgspec.msgpack.Encoder(enc_hook=_plain).encode


def prepare(protocol: type[Protocol]) -> None:
    """Have msgspec work out the layout of each class now. It keeps that with the class."""
    command_decoder(protocol)
    for kind in _message_classes():
        with suppress(Exception):  # The node will fail with the cause, if it handles this kind at all.
            message_decoder([kind])


def message_decoder(kinds: Iterable[type[Message]]) -> Decoder[Envelope]:
    return Decoder(tuple[int, int, int, reduce(operator.or_, kinds)])  # type: ignore


@cache
def command_decoder(protocol: type[Protocol]) -> Decoder[control.Command]:
    """With the protocol's own types for a query and for a preloaded state."""
    ask = _with_type(control.Ask, "query", protocol.query_type)
    preload = _with_type(control.Preload, "state", protocol.preload_type)
    return Decoder(ask | preload | control.PlainCommand)


def _with_type(command: type[control.Command], field: str, kind: Any) -> Any:
    return msgspec.defstruct(command.__name__, [(field, kind)], bases=(command,), frozen=True)


def why_malformed(frame: bytes, handled: Iterable[type[Message]]) -> str | None:
    """What is wrong with a frame that could not be decoded, by class and field. None if it is no message at all."""
    try:
        *_, (tag, *values) = msgspec.msgpack.decode(frame, type=tuple[int, int, int, list[msgspec.Raw]])
        number = msgspec.msgpack.decode(tag, type=int)
    except (*DECODE_ERRORS, ValueError):
        return None
    if kind := next((kind for kind in handled if kind.__struct_config__.tag == number), None):
        return _misfit(kind, values)
    kind = next((kind for kind in _message_classes() if kind.__struct_config__.tag == number), None)
    return f"A node was sent a {kind.__name__}, and has no handler for that class." if kind else None


def why_unsendable(value: msgspec.Struct) -> str:
    """Names the class and the field of a value that could not be encoded."""
    for field in getattr(value, "__struct_fields__", ()):
        try:
            encode(getattr(value, field))
        except (TypeError, OverflowError, ValueError) as error:
            return f"{type(value).__name__}.{field}: {error}"
    return f"a value of type {type(value).__name__} cannot be sent"


def checked(value: Any) -> Any:
    """A struct as it would come out of a socket. Raises `TypeError` if a field does not fit its annotation."""
    try:
        frame = encode(value)
    except (TypeError, OverflowError, ValueError):
        raise TypeError(why_unsendable(value)) from None
    try:
        return msgspec.msgpack.decode(frame, type=type(value))
    except msgspec.ValidationError:
        fields = [msgspec.Raw(encode(getattr(value, field))) for field in value.__struct_fields__]
        raise TypeError(_misfit(type(value), fields)) from None


def _misfit(kind: type[msgspec.Struct], values: list[msgspec.Raw]) -> str | None:
    for field, value in zip(msgspec.structs.fields(kind), values, strict=False):
        try:
            msgspec.msgpack.decode(value, type=field.type)
        except DECODE_ERRORS as error:
            problem = re.sub(r" - at .*", "", str(error))
            return f"{kind.__name__}.{field.name} does not fit its annotation: {problem}."
    return None


def _message_classes() -> list[type[Message]]:
    kinds = [Message]
    for kind in kinds:
        kinds += kind.__subclasses__()
    return kinds
