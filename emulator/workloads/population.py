"""Who the nodes are. Labels, membership vectors and numbers follow from the seed and the node's number alone."""

from hashlib import blake2b
from itertools import islice
from pathlib import Path
from random import Random

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.inputs.labels import read_labels
from emulator.workloads.hashtags import generate_hashtags
from topologies.common.protocol import Profile
from topologies.overlays.skipgraph.keys import NUMBER_BYTES
from topologies.overlays.skipgraph.vectors import alphabet_of


class Population:
    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self._settings = settings = scenario.labels
        self._drawn: list[str] = []
        self.how_read: str | None = None
        if settings.file is None:
            self._supply = generate_hashtags(scenario.seed, settings.keep_case)
            return
        column = None if settings.column is None else str(settings.column)
        file = read_labels(Path(settings.file), keep_case=settings.keep_case, column=column, encoding=settings.encoding)
        # Sorted first, so that the same labels give the same run in whatever order the file has them.
        labels = sorted(file.labels)
        Random(f"{scenario.seed} labels").shuffle(labels)
        self._supply = iter(labels)
        self.how_read = file.how

    def labels(self, first: int, count: int, purpose: str = "this run") -> tuple[str, ...]:
        """A stretch of the one sequence of distinct labels."""
        self._drawn += islice(self._supply, max(0, first + count - len(self._drawn)))
        if len(self._drawn) < first + count:
            raise BadInput(
                f"{self._settings.file} has {len(self._drawn):,} distinct labels, and {purpose} needs "
                f"{first + count:,}. Use a larger file, or fewer nodes (--nodes) or labels per node."
            )
        return tuple(self._drawn[first : first + count])

    def profile(self, node: int, alphabet: int, labels: tuple[str, ...] | None = None) -> Profile:
        bits = blake2b(f"{self._seed} {node}".encode(), digest_size=8 + NUMBER_BYTES).digest()
        vector, number = alphabet_of(alphabet).from_bits(int.from_bytes(bits[:8])), int.from_bytes(bits[8:])
        per_node = self._settings.per_node
        return Profile(node, self.labels(node * per_node, per_node) if labels is None else labels, vector, number)
