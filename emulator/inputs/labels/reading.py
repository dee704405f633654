"""Collects the labels of a file as it is read, with their counts and the account of the reading.

A label is NFC, case-folded unless case is kept, and has no leading '#'. Nothing else is done to it: `NA` and
`007` stay text.
"""

from collections import Counter

from emulator.errors import BadInput
from emulator.inputs.formats.cells import CONTROL_CHARACTER, ELLIPSES
from emulator.inputs.labels.columns import COLUMN_OPTION
from topologies.common.text.folding import normalise

MAX_LABEL_LENGTH = 280
MAX_LABELS = 10_000_000


class Reading:
    """The labels so far, each with its count, and the notes that make up the account of them."""

    def __init__(self, keep_case: bool, wants_counts: bool) -> None:
        self.wants_counts = wants_counts
        self.labels: dict[str, float] = {}
        self.form: list[str] = []
        self.source = ""
        self.count_source: str | None = None
        """Where the counts stand, or None if a label's count is how often it occurs."""
        self.skipped: list[str] = []
        self.passed_over: Counter[str] = Counter()
        self._keep_case = keep_case

    def add(self, tag: str, line: int | None = None, times: int = 1, count: float = 1) -> None:
        """Takes a tag that stands `times` times in the file, each time with this count."""
        label = normalise(tag, self._keep_case)
        if label in self.labels:
            self.labels[label] += times * count
            self.passed_over["repeat"] += times
        elif label.endswith(ELLIPSES):
            self.passed_over["cut-off tag"] += times
        elif label:
            self._check(label, f"line {line}: " if line else "")
            self.labels[label] = times * count
            self.passed_over["repeat"] += times - 1

    def _check(self, label: str, where: str) -> None:
        if len(label) > MAX_LABEL_LENGTH:
            raise BadInput(
                f"{where}the label {label[:30]!r}... has {len(label):,} characters; the limit is "
                f"{MAX_LABEL_LENGTH}. If the labels are in another column, name it with {COLUMN_OPTION}"
            )
        if CONTROL_CHARACTER.search(label):
            raise BadInput(
                f"{where}the label {label!r} has a control character; "
                "remove it, or name the right encoding with --encoding (labels.encoding in a scenario)"
            )
        if len(self.labels) == MAX_LABELS:
            raise BadInput(f"has more than the limit of {MAX_LABELS:,} distinct labels")

    def how(self) -> str:
        passed_over = {
            noun: n for noun, n in self.passed_over.items() if n and not (self.wants_counts and noun == "repeat")
        }
        skipped = self.skipped + [f"{n:,} {noun}{'s' * (n > 1)}" for noun, n in passed_over.items()]
        account = f"Read the labels as {' '.join(self.form)}{self.source and f', taking {self.source}'}."
        if self.wants_counts:
            account += f" Their counts are {self.count_source or 'how often each occurs'}."
        return f"{account} Skipped {', '.join(skipped)}." if skipped else account
