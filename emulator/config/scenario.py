"""The scenario: every key, its default and its bounds. `docs/scenario.md` explains them."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

LARGEST = 1e9
"""Bounds every number, which also keeps out `inf` and `nan`."""
LATEST_TIME = 1e11
"""A time in a trace may be a Unix time."""

Count = Annotated[int, Meta(ge=1, le=10**9)]
Natural = Annotated[int, Meta(ge=0, le=10**9)]
Positive = Annotated[float, Meta(gt=0, le=LARGEST)]
NotNegative = Annotated[float, Meta(ge=0, le=LARGEST)]
Share = Annotated[float, Meta(ge=0, le=1)]
Period = Annotated[float, Meta(ge=0.01, le=LARGEST)]
Text = Annotated[str, Meta(min_length=1)]
AlphabetSize = Annotated[int, Meta(ge=2, le=256)]
Exponent = Annotated[float, Meta(ge=0, le=10)]
NOT_EMPTY = Meta(min_length=1)


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a scenario file."""


class Labels(Section, frozen=True):
    """`[labels]`: what the nodes hold."""

    file: Text | None = None
    column: Text | Count | None = None
    encoding: Text | None = None
    per_node: Annotated[int, Meta(ge=1, le=10_000)] = 1
    keep_case: bool = False
    popularity: Exponent | Literal["file"] | None = None

    def __post_init__(self) -> None:
        if self.popularity == "file" and self.file is None:
            raise ValueError('popularity = "file" needs a `file` to take the counts from')


class Queries(Section, frozen=True):
    """`[queries]`: the substring searches, and what all workloads share."""

    word_lengths: Annotated[list[Count], NOT_EMPTY] = field(default_factory=lambda: [3, 5, 8])
    count: Natural = 200
    concurrency: Annotated[int, Meta(ge=1, le=10_000)] = 32
    timeout_s: Period = 10.0
    words: Annotated[list[Text], NOT_EMPTY] | None = None
    patterns: Annotated[list[Text], NOT_EMPTY] | None = None
    popularity: Exponent | None = None
    log: Text | None = None
    trace: list[Count] = []


class Lookups(Section, frozen=True):
    """`[lookups]`: key lookups on an overlay."""

    count: Natural = 200


class Ranges(Section, frozen=True):
    """`[ranges]`: range queries."""

    sizes: Annotated[list[Natural], NOT_EMPTY] = field(default_factory=lambda: [0, 1, 10, 100])
    start: Literal["random", "left"] = "random"


class Names(Section, frozen=True):
    """`[names]`: searches by name ID."""

    present_share: Share = 0.5
    client_share: Share = 0.25


ArrayOperation = Literal["get", "put", "delete", "append", "scan", "search-binary", "search-aligned"]


class Arrays(Section, frozen=True):
    """`[arrays]`: the distributed arrays, and the operations on them."""

    count: Count = 2
    length: Count = 256
    scan_length: Count = 16
    operations: Annotated[list[ArrayOperation], NOT_EMPTY] = field(
        default_factory=lambda: ["get", "put", "delete", "append", "scan", "search-binary", "search-aligned"]
    )


class Churn(Section, frozen=True):
    """`[churn]`: how nodes come and go, and the queries meanwhile."""

    duration_s: Positive = 60.0
    model: Literal["exponential", "weibull", "pareto", "trace", "none"] = "exponential"
    mean_uptime_s: Period = 120.0
    shape: Annotated[float, Meta(ge=0.1, le=100)] | None = None
    crash_share: Share = 0.5
    queries_per_s: NotNegative = 50.0
    label_changes_per_s: NotNegative = 0.0
    trace: Text | None = None
    trace_start_s: Annotated[float, Meta(ge=0, le=LATEST_TIME)] | None = None
    trace_speedup: Positive = 1.0
    mean_downtime_s: Period | None = None
    grace_s: NotNegative = 5.0

    def __post_init__(self) -> None:
        if (self.model == "trace") != (self.trace is not None):
            raise ValueError('`trace` and model = "trace" go together')
        if self.mean_downtime_s is not None and self.model in ("trace", "none"):
            raise ValueError(f'`mean_downtime_s` does not go with model = "{self.model}"')
        if self.shape is not None and self.model not in ("weibull", "pareto"):
            raise ValueError('`shape` is only for the models "weibull" and "pareto"')
        if self.model == "pareto" and self.shape is not None and self.shape <= 1:
            raise ValueError("a Pareto `shape` must be above 1, or uptimes have no mean")


class Fault(Section, frozen=True):
    """One of `[[faults]]`: something that strikes several nodes at a set time."""

    at_s: NotNegative = 5.0
    kind: Literal["kill", "leave", "pause", "partition"] = "kill"
    share: Annotated[float, Meta(gt=0, lt=1)] | None = None
    nodes: Annotated[list[Natural], NOT_EMPTY] | None = None
    target: Literal["random", "most_messages", "most_storage", "adjacent", "nearby"] = "random"
    for_s: Period | None = None

    def __post_init__(self) -> None:
        if self.nodes is not None and (self.share is not None or self.target != "random"):
            raise ValueError("`nodes` names the nodes, so it goes with neither `share` nor `target`")
        if self.for_s is not None and not self.passes:
            raise ValueError(f"`for_s` is only for a pause or a partition, not for a {self.kind}")

    @property
    def passes(self) -> bool:
        return self.kind in ("pause", "partition")


class Burst(Section, frozen=True):
    """One of `[[bursts]]`: a spell of queries for one trending word, on top of the others."""

    word: Text | None = None
    at_s: NotNegative = 5.0
    for_s: Period = 10.0
    queries_per_s: Positive = 500.0


class Clock(Section, frozen=True):
    """`[clock]`: how fast emulated time passes on real processes."""

    dilation: Annotated[float, Meta(ge=1, le=10_000)] | Literal["auto"] = "auto"


class Network(Section, frozen=True):
    """`[network]`: the links between nodes, and each node's capacity."""

    latency_ms: NotNegative = 0.0
    matrix: Text | None = None
    matrix_unit: Literal["ms", "s", "us"] | None = None
    jitter_ms: NotNegative = 0.0
    loss: Annotated[float, Meta(ge=0, lt=1)] = 0.0
    duplicates: Share = 0.0
    connections: Count = 96
    bandwidth_kbps: Positive | None = None
    service_ms: NotNegative = 0.0
    queue: Natural = 1000

    def __post_init__(self) -> None:
        if self.matrix is not None and self.latency_ms:
            raise ValueError("give `latency_ms` or `matrix`, not both")
        if self.matrix_unit is not None and self.matrix is None:
            raise ValueError("`matrix_unit` is only for a `matrix`")


class Upkeep(Section, frozen=True):
    """`[upkeep]`: the periods and timeouts of failure detection and repair."""

    probe_period_s: Period = 1.0
    failure_timeout_s: Period = 3.0
    ack_timeout_s: Period = 0.25
    retry_s: Period = 1.0
    refresh_period_s: Period = 30.0
    settle_timeout_s: Period = 300.0
    concurrent_joins: Count = 16


class Cluster(Section, frozen=True):
    """`[cluster]`: the Dask cluster whose workers host the nodes."""

    scheduler: Text
    workers: Count = 1
    address: Text | None = None
    first_port: Annotated[int, Meta(ge=1024, le=65535)] = 20_000
    timeout_s: Annotated[float, Meta(ge=1, le=3600)] = 10.0


class Scenario(Section, frozen=True):
    """All the settings of one run."""

    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 1
    nodes: Count = 200
    engine: Literal["process", "sim"] = "process"
    bootstrap: Literal["join", "preload"] = "join"
    methods: Annotated[list[Text], NOT_EMPTY] = field(default_factory=lambda: ["ssa", "pier3", "pier2", "dst"])
    alphabet: AlphabetSize = 2
    replicas: Annotated[int, Meta(ge=1, le=16)] = 3
    graphs: bool = False
    params: dict[str, Any] = {}
    labels: Labels = Labels()
    queries: Queries = field(default_factory=Queries)
    lookups: Lookups = Lookups()
    ranges: Ranges = field(default_factory=Ranges)
    names: Names = Names()
    arrays: Arrays = field(default_factory=Arrays)
    churn: Churn | None = None
    faults: list[Fault] = []
    bursts: list[Burst] = []
    clock: Clock = Clock()
    network: Network = Network()
    upkeep: Upkeep = Upkeep()
    cluster: Cluster | None = None

    @property
    def grace_s(self) -> float:
        return (self.churn or Churn()).grace_s
