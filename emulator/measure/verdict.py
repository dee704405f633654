"""What a run says of itself, in sentences: why it is invalid, and where the machine shaped its timings."""

from collections.abc import Iterator

from emulator.measure.ledger import Query, Totals
from emulator.output.records import PhaseInfo, RunInfo

SATURATED_CPU_SHARE = 0.9
SHORTEST_JUDGED_PHASE_S = 0.5
"""The kernel counts CPU time in ticks, which say little about a shorter phase."""
HIGH_LAG_MS = 100.0
HIGH_LATENESS_MS = 250.0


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


def fidelity_warnings(info: RunInfo) -> Iterator[str]:
    """One sentence for each phase whose timings are partly the machine's."""
    for name in "build", "steady", "churn", "settled":
        phases = {
            method: phase
            for method, found in info.methods.items()
            if (phase := found.phases.get(name)) and _strains(phase)
        }
        if not phases:
            continue
        worst = PhaseInfo(
            started_s=0,
            duration_s=SHORTEST_JUDGED_PHASE_S,
            cpu_share=max(phase.cpu_share or 0 for phase in phases.values()),
            loop_lag_ms=max(phase.loop_lag_ms or 0 for phase in phases.values()),
            lateness_ms=max(phase.lateness_ms or 0 for phase in phases.values()),
        )
        affected = {"build": "join times", "churn": "latency, recall and repair times"}.get(name, "latencies")
        yield (
            f"In the {name} phase of {', '.join(phases)}, the machine and not the protocol shaped the {affected}: "
            f"{', '.join(_strains(worst))}."
        )


def _strains(phase: PhaseInfo) -> list[str]:
    strains = []
    if (phase.cpu_share or 0) >= SATURATED_CPU_SHARE and (phase.duration_s or 0) >= SHORTEST_JUDGED_PHASE_S:
        strains.append(f"the cores were {phase.cpu_share:.0%} busy")
    if (phase.loop_lag_ms or 0) >= HIGH_LAG_MS:
        strains.append(f"timers fired up to {phase.loop_lag_ms:,.0f} ms late")
    if (phase.lateness_ms or 0) >= HIGH_LATENESS_MS:
        strains.append(f"scheduled events came up to {phase.lateness_ms:,.0f} ms late")
    return strains
