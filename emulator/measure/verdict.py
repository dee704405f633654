"""What a run says of itself, in sentences: why it is invalid, and what the user should know besides."""

from collections.abc import Iterator

from emulator.measure.census import Census
from emulator.measure.checker import MAX_EXAMPLES
from emulator.measure.ledger import Totals
from emulator.measure.queries import Query
from emulator.output.records import PhaseInfo, RunInfo

MIN_FALSE_CLAIMS_UNDER_CHURN, FALSE_SHARE_UNDER_CHURN = 10, 0.05


def wrong_state(where: str, census: Census) -> Iterator[str]:
    """For the last census of a phase that ends with a quiet network."""
    assert census.ideal is not None
    for findings, what, show in (
        (census.links, "links are not those of the ideal graph", census.ideal.show_link),
        (census.entries, "stored entries are missing, out of date or misplaced", str),
        (census.replicas, "replicas are missing, out of date or misplaced", str),
    ):
        if findings.count:
            yield f"{where}: {findings.count:,} {what}. For example, {findings.examples(show)}."


def judge_claims(where: str, count: int, first: str | None, queries: int, is_quiet: bool, info: RunInfo) -> None:
    """Under churn, an honest method may send again upon a peer's death, which the runtime puts down to no query."""
    if count:
        is_beyond_doubt = is_quiet or count >= max(MIN_FALSE_CLAIMS_UNDER_CHURN, FALSE_SHARE_UNDER_CHURN * queries)
        (info.problems if is_beyond_doubt else info.warnings).append(
            f"{where}: {count:,} of {queries:,} answers claim what their messages do not bear out. "
            f"The first, for {first}."
        )


def wrong_answers(where: str, phase: PhaseInfo, first_wrong: Query | None) -> Iterator[str]:
    if phase.wrong_answers and first_wrong and first_wrong.result and first_wrong.judgement:
        request, judgement = first_wrong.request, first_wrong.judgement
        yield (
            f"{where}: {phase.wrong_answers:,} of {phase.queries:,} answers were not exact. The first, for "
            f"{request.text!r} from node {request.source}, was {first_wrong.result.outcome} with "
            f"{judgement.found} of {judgement.expected} expected results and {judgement.false_positives} others."
            f"{_missing(first_wrong)}"
        )


def imbalance(where: str, before: Totals, after: Totals) -> Iterator[str]:
    """For queries in a quiet network without loss."""
    sent, received = after.sent - before.sent, after.received - before.received
    counted = after.query_messages - before.query_messages
    if not sent == received + after.turned_away - before.turned_away == counted:
        yield (
            f"{where}: the nodes sent {sent:,} query messages and received {received:,}, and the queries "
            f"account for {counted:,}."
        )


def warnings_of(where: str, before: Totals, after: Totals, is_lossless_and_quiet: bool) -> Iterator[str]:
    if dropped := after.dropped - before.dropped:
        yield f"{where}: {dropped:,} messages were dropped: too large, or a node's queue or socket limit was full."
    if rejected := after.rejected - before.rejected:
        yield f"{where}: {rejected:,} malformed frames were dropped."
    if is_lossless_and_quiet and (overflow := after.overflow - before.overflow):
        yield f"{where}: {overflow:,} messages found a node's queue full (network.queue), though the network was quiet."
    if undercounted := after.undercounted - before.undercounted:
        yield (
            f"{where}: {undercounted:,} queries have more hops than query messages, so `messages` and the message load "
            "are too low. Pass the query's number to `send`."
        )
    if is_lossless_and_quiet and (retried := after.retried - before.retried):
        yield (
            f"{where}: {retried:,} queries were so slow that their issuers asked again, which may have changed "
            "their path lengths. Raise upkeep.retry_s, or lower queries.concurrency."
        )


def _missing(query: Query) -> str:
    assert query.judgement is not None
    missed = sorted(set(query.matching or ()).difference(node for node, _ in query.judgement.deliveries))
    return f" It missed node {', '.join(map(str, missed[:MAX_EXAMPLES]))}." if missed else ""
