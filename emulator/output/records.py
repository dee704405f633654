"""The rows of a run folder, format 1. `docs/records.md` explains every field."""

from typing import Any, Literal

from msgspec import Struct

from topologies.common.protocol import Outcome

FORMAT = 1

Table = Literal["queries", "nodes", "events", "samples", "routes", "messages"]
EventName = Literal[
    "started",
    "joined",
    "left",
    "killed",
    "paused",
    "resumed",
    "died",
    "label_added",
    "label_removed",
    "partitioned",
    "healed",
    "new_contact",
]


class QueryRow(Struct):
    """A line of `queries.jsonl`."""

    method: str
    phase: str
    kind: str
    word: str
    size: int | None
    source: int
    issued_s: float
    ended_s: float
    outcome: Outcome
    messages: int | None
    deliveries: list[tuple[int, int]]
    path_length: float | None
    false_positives: int
    expected: int
    found: int
    stale: int
    exact: bool | None
    retries: int
    number: int
    all_messages: int | None
    all_bytes: int | None
    due: int = 0
    reached: int = 0
    missed: list[int] = []
    newcomers: list[tuple[float, bool]] = []


class NodeRow(Struct):
    """A line of `nodes.jsonl`: one node in one phase."""

    method: str
    phase: str
    node: int
    pid: int | None = None
    host: str | None = None
    labels: tuple[str, ...] = ()
    alive: bool = True
    sent: int = 0
    received: int = 0
    upkeep_sent: int = 0
    upkeep_received: int = 0
    dropped: int = 0
    rejected: int = 0
    routing_entries: int | None = None
    stored_ids: int | None = None
    replica_ids: int | None = None
    spare_entries: int | None = None
    table_bytes: int | None = None
    index_bytes: int | None = None
    hot_keys: list[tuple[str, int]] = []
    busy_keys: list[tuple[str, int]] = []
    cpu_s: float | None = None
    memory_mib: float | None = None
    bytes_sent: int = 0
    bytes_received: int = 0
    overlay_id: str | None = None
    counters: dict[str, float] = {}
    gauges: dict[str, float] = {}
    busy_share: float | None = None
    queue_max: int | None = None
    overflow: int | None = None
    busy_words: list[tuple[str, int]] | None = None


class EventRow(Struct, omit_defaults=True):
    """A line of `events.jsonl`."""

    method: str
    at_s: float
    node: int
    event: EventName
    fault: int | None = None
    label: str | None = None


class SampleRow(Struct):
    """A line of `samples.jsonl`: the whole network at one moment."""

    method: str
    phase: str
    at_s: float
    interval_s: float
    population: int
    upkeep_sent: int
    wrong_links: int
    wrong_entries: int
    loop_lag_ms: float | None
    cpu_share: float | None
    dilation: float | None = None
    busy: list[tuple[int, float]] | None = None


class RouteRow(Struct):
    """A line of `routes.jsonl`: the way of one query."""

    method: str
    phase: str
    word: str
    source: int
    deliveries: list[tuple[int, int]]
    edges: list[tuple[int, int, int | None]]
    graph: list[dict[str, Any]] | None


class MessageRow(Struct):
    """A line of `messages.jsonl`: one message that a traced query caused."""

    method: str
    number: int
    sent_s: float
    sender: int
    receiver: int
    kind: str
    bytes: int
    is_query_message: bool
    fate: Literal["arrived", "lost", "under way"]
    arrived_s: list[float]


class PhaseInfo(Struct):
    """One phase of one method, in `run.json`."""

    started_s: float
    duration_s: float | None = None
    wrong_links: int | None = None
    wrong_entries: int | None = None
    queries: int = 0
    wrong_answers: int | None = None
    loop_lag_ms: float | None = None
    cpu_share: float | None = None
    lateness_ms: float | None = None
    wall_s: float | None = None
    dilation: float | None = None
    mean_lag_ms: float | None = None
    slip_share: float | None = None
    needed_dilation: int | None = None
    latency_is_machines: bool | None = None
    wrong_replicas: int | None = None
    lost_writes: int | None = None


class FaultInfo(Struct):
    """One scheduled fault, and how long what it broke took to repair."""

    fault: int
    kind: str
    ended_s: float | None = None
    links_repaired_s: float | None = None
    entries_repaired_s: float | None = None


class MethodInfo(Struct):
    """One method, in `run.json`."""

    workload: str
    alphabet: int
    links_repaired_s: float | None = None
    entries_repaired_s: float | None = None
    phases: dict[str, PhaseInfo] = {}
    faults: list[FaultInfo] = []


class InputInfo(Struct):
    """An input or a method's file, as a folder keeps it."""

    file: str
    original: str
    sha256: str
    bytes: int
    drawn_from: str | None = None
    """If `file` holds only what the run drew from a large original, the SHA-256 of that original."""


class RunInfo(Struct, kw_only=True):
    """All of `run.json`."""

    format: int = FORMAT
    status: Literal["running", "complete", "interrupted", "failed"] = "running"
    verdict: Literal["valid", "invalid", "unknown"] = "unknown"
    error: str | None = None
    problems: list[str] = []
    warnings: list[str] = []
    notes: list[str] = []
    started_at: str
    engine: str
    nodes: int
    seed: int
    versions: dict[str, str] = {}
    machine: dict[str, Any] = {}
    inputs: list[InputInfo] = []
    methods: dict[str, MethodInfo] = {}
