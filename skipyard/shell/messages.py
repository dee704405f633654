"""Prints all the messages of a traced query."""

from collections.abc import Sequence

from emulator.output.records import MessageRow
from skipyard.terminal import print_table, say


def print_messages(messages: Sequence[MessageRow]) -> None:
    print_table(
        ["message", "counted as", "from", "to", "bytes", "sent, ms", "arrived, ms"],
        map(_cells, messages),
        text_columns=2,
    )
    lost, size = sum(message.fate == "lost" for message in messages), sum(message.bytes for message in messages)
    say(f"In all: {len(messages):,} sent, {lost:,} lost, {size:,} bytes.")


def _cells(message: MessageRow) -> list[object]:
    arrivals = " and ".join(f"{1000 * at_s:.1f}" for at_s in message.arrived_s) or message.fate
    counted_as = "query" if message.is_query_message else "upkeep"
    return [
        message.kind,
        counted_as,
        message.sender,
        message.receiver,
        message.bytes,
        f"{1000 * message.sent_s:.1f}",
        arrivals,
    ]
