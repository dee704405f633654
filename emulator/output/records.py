"""The rows of a run folder, format 1. `docs/results.md` explains every field."""

from typing import Any, Literal

from msgspec import Struct

from topologies.common.protocol import Outcome

FORMAT = 1

Table = Literal["queries", "nodes", "events", "samples", "routes"]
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


class NodeRow(Struct):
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


class EventRow(Struct, omit_defaults=True):
    method: str
    at_s: float
    node: int
    event: EventName
    fault: int | None = None
    label: str | None = None


class SampleRow(Struct):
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


class RouteRow(Struct):
    method: str
    phase: str
    word: str
    source: int
    deliveries: list[tuple[int, int]]
    edges: list[tuple[int, int, int | None]]
    graph: list[dict[str, Any]] | None


class PhaseInfo(Struct):
    started_s: float
    duration_s: float | None = None
    wrong_links: int | None = None
    wrong_entries: int | None = None
    queries: int = 0
    wrong_answers: int | None = None
    loop_lag_ms: float | None = None
    cpu_share: float | None = None
    lateness_ms: float | None = None


class MethodInfo(Struct):
    workload: str
    alphabet: int
    links_repaired_s: float | None = None
    entries_repaired_s: float | None = None
    phases: dict[str, PhaseInfo] = {}


class RunInfo(Struct, kw_only=True):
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
    methods: dict[str, MethodInfo] = {}
