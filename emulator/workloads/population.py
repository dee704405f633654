"""Who the nodes are. Labels, membership vectors and numbers follow from the seed and the node's number alone."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import accumulate, islice
from pathlib import Path
from random import Random

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.inputs.draws import Draw, draw, is_saved_draw
from emulator.inputs.labels import read_labels
from emulator.workloads.hashtags import generate_hashtags
from topologies.common.protocol import Profile
from topologies.overlays.skipgraph.keys import NUMBER_BYTES
from topologies.overlays.skipgraph.vectors import alphabet_of

GENERATED_LABELS = 10_000
"""How many generated labels the nodes share. It is the same at every network size, and so are a node's labels."""
_TRIES_PER_LABEL = 20
_CHOICES_PER_CHANGE = 16


class Popularity:
    """Labels that are drawn in proportion to their weights."""

    def __init__(self, labels: Sequence[str], weights: Sequence[float]) -> None:
        self._labels = labels
        self._weights = weights
        self._cumulative = list(accumulate(weights))

    def draw(self, count: int, rng: Random) -> tuple[str, ...]:
        """Draws without replacement: `count` labels, or as many as there are."""
        drawn: dict[str, None] = {}
        for _ in range(_TRIES_PER_LABEL * count):
            drawn[rng.choices(self._labels, cum_weights=self._cumulative)[0]] = None
            if len(drawn) == count:
                return tuple(drawn)
        # Those taken have nearly all the weight. A race among the rest (Efraimidis and Spirakis) has the same law.
        weighted = zip(self._labels, self._weights, strict=True)
        race = ((rng.expovariate(weight), label) for label, weight in weighted if label not in drawn)
        return (*drawn, *(label for _, label in heapq.nsmallest(count - len(drawn), race)))


@dataclass
class HandedOut:
    """The labels that a run has asked for so far, and for the user, where they come from."""

    note: str | None
    distinct: list[str] = field(default_factory=list)
    shared: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Those drawn by popularity, for each node and each label change."""


class Population:
    """The nodes that a scenario can start. No two share a label, unless `labels.popularity` is set."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self._settings = settings = scenario.labels
        self._first_spare = 0
        self._supply: Iterator[str] = iter(())
        self._popularity: Popularity | None = None
        self.draw: Draw[HandedOut] | None = None
        """What was taken from `labels.file`. It is whole once `reserve` has been called."""
        if settings.file is None:
            self._handed_out = self._generate()
        else:
            keys = "column", "encoding", "keep_case", "popularity", "per_node"
            decisive = {"seed": self._seed} | {f"labels.{key}": getattr(settings, key) for key in keys}
            self.draw = draw(Path(settings.file), decisive, HandedOut, self._read)
            self._handed_out = self.draw.taken
        self.how_read = self._handed_out.note

    def reserve(self, nodes: int, label_changes: int, purpose: str = "this run") -> None:
        """Draws the labels for so many nodes and changes, or refuses a file that has too few."""
        self._first_spare = nodes * self._settings.per_node
        if self._settings.popularity is None:
            self.labels(self._first_spare, label_changes, purpose)
            return
        for node in range(nodes):
            self._labels_of(node)
        for change in range(label_changes):
            self.spare_label(change)

    def profile(self, node: int, alphabet: int, labels: tuple[str, ...] | None = None) -> Profile:
        bits = blake2b(f"{self._seed} {node}".encode(), digest_size=8 + NUMBER_BYTES).digest()
        vector, number = alphabet_of(alphabet).from_bits(int.from_bytes(bits[:8])), int.from_bytes(bits[8:])
        return Profile(node, self._labels_of(node) if labels is None else labels, vector, number)

    def spare_label(self, change: int, held: Collection[str] = ()) -> str | None:
        """The label that the change of this number adds to a node, or None if the node holds all that came up."""
        if self._settings.popularity is None:
            return self.labels(self._first_spare + change, 1)[0]
        return next(
            (label for label in self._shared(f"change {change}", _CHOICES_PER_CHANGE) if label not in held), None
        )

    def labels(self, first: int, count: int, purpose: str = "this run") -> tuple[str, ...]:
        """A stretch of the one sequence of distinct labels."""
        drawn = self._handed_out.distinct
        drawn += islice(self._supply, max(0, first + count - len(drawn)))
        if len(drawn) < first + count:
            if is_saved_draw(Path(self._settings.file or "")):
                raise self._beyond_the_draw()
            raise BadInput(
                f"{self._settings.file} has {len(drawn):,} distinct labels, and {purpose} needs {first + count:,}. "
                "Use a larger file, or fewer nodes (--nodes) or labels per node, or let nodes share labels with "
                "labels.popularity."
            )
        return tuple(drawn[first : first + count])

    def _labels_of(self, node: int) -> tuple[str, ...]:
        per_node = self._settings.per_node
        if self._settings.popularity is None:
            return self.labels(node * per_node, per_node)
        return self._shared(f"node {node}", per_node)

    def _shared(self, taker: str, count: int) -> tuple[str, ...]:
        shared = self._handed_out.shared
        if taker not in shared:
            if self._popularity is None:
                raise self._beyond_the_draw()
            shared[taker] = self._popularity.draw(count, Random(f"{self._seed} labels of {taker}"))
        return shared[taker]

    def _beyond_the_draw(self) -> BadInput:
        return BadInput(
            f"{self._settings.file} has only the labels that one run drew, and this run needs more. "
            "Name the original file in labels.file."
        )

    def _generate(self) -> HandedOut:
        self._supply = generate_hashtags(self._seed, self._settings.keep_case)
        if self._settings.popularity is None:
            return HandedOut(None)
        labels = list(islice(generate_hashtags(self._seed, self._settings.keep_case), GENERATED_LABELS))
        return HandedOut(self._share(labels, None))

    def _read(self) -> HandedOut:
        settings = self._settings
        file = read_labels(
            Path(settings.file or ""),
            keep_case=settings.keep_case,
            column=None if settings.column is None else str(settings.column),
            encoding=settings.encoding,
            with_counts=settings.popularity == "file",
        )
        counts = None
        if file.counts is not None:
            counts = {label: count for label, count in zip(file.labels, file.counts, strict=True) if count > 0}
            if not file.has_counts or not counts:
                raise BadInput(
                    f'{settings.file} has no counts above zero and no label twice, so labels.popularity = "file" has '
                    f"nothing to go by. Give a Zipf exponent, or 0 for equal shares. {file.how}"
                )
        # Sorted first, so that the same labels give the same run in whatever order the file has them.
        labels = sorted(counts or file.labels)
        Random(f"{self._seed} labels").shuffle(labels)
        self._supply = iter(labels)
        return HandedOut(file.how if settings.popularity is None else f"{file.how} {self._share(labels, counts)}")

    def _share(self, labels: list[str], counts: dict[str, float] | None) -> str:
        """Sets how popular each label is, and says so. Without counts, the seed's order is the order of rank."""
        settings = self._settings
        if len(labels) < settings.per_node:
            raise BadInput(
                f"{settings.file} has {len(labels):,} labels to share, and labels.per_node is {settings.per_node:,}."
            )
        if counts:
            law, weights = "the file's counts", [counts[label] for label in labels]
        else:
            exponent = float(settings.popularity or 0)
            law, weights = (
                f"a Zipf law with exponent {exponent:g}",
                [rank**-exponent for rank in range(1, len(labels) + 1)],
            )
        self._popularity = Popularity(labels, weights)
        top = max(weights)
        return (
            f"Nodes share {len(labels):,} labels by {law}. The most popular, {labels[weights.index(top)]!r}, "
            f"has {top / sum(weights):.1%} of the weight."
        )
