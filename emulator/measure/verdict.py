"""What a run says of itself, in sentences: why it is invalid, and what the user should know besides."""

from collections.abc import Iterator

from emulator.measure.ledger import Query, Totals
from emulator.output.records import PhaseInfo


def problems_of(where: str, phase: PhaseInfo, first_wrong: Query | None) -> Iterator[str]:
    """For a phase that ends with a quiet network."""
    if phase.wrong_links:
        yield f"{where}: {phase.wrong_links:,} links are not those of the ideal graph."
    if phase.wrong_entries:
        yield f"{where}: {phase.wrong_entries:,} stored entries are missing, out of date or misplaced."
    if phase.wrong_answers and first_wrong and first_wrong.result and first_wrong.judgement:
        request, judgement = first_wrong.request, first_wrong.judgement
        yield (
            f"{where}: {phase.wrong_answers:,} of {phase.queries:,} answers were not exact. The first, for "
            f"{request.text!r} from node {request.source}, was {first_wrong.result.outcome} with "
            f"{judgement.found} of {judgement.expected} expected results and {judgement.false_positives} others."
        )


def imbalance(where: str, before: Totals, after: Totals) -> Iterator[str]:
    """For queries in a quiet network without loss."""
    sent, received = after.sent - before.sent, after.received - before.received
    counted = after.query_messages - before.query_messages
    if not sent == received == counted:
        yield (
            f"{where}: the nodes sent {sent:,} query messages and received {received:,}, and the queries "
            f"account for {counted:,}."
        )


def warnings_of(where: str, before: Totals, after: Totals, is_lossless_and_quiet: bool) -> Iterator[str]:
    if dropped := after.dropped - before.dropped:
        yield f"{where}: {dropped:,} messages were dropped: too large, or a node's queue or socket limit was full."
    if rejected := after.rejected - before.rejected:
        yield f"{where}: {rejected:,} malformed frames were dropped."
    if is_lossless_and_quiet and (retried := after.retried - before.retried):
        yield (
            f"{where}: {retried:,} queries were so slow that their issuers asked again, which may have changed "
            "their path lengths. Raise upkeep.retry_s, or lower queries.concurrency."
        )
