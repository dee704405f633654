"""The query of partial match retrieval: a word to find inside labels, or a regular expression."""

from collections.abc import Iterable

from msgspec import Struct

from topologies.common.text.patterns import Pattern, compile_pattern


class TextQuery(Struct, frozen=True, array_like=True):
    """A word or a pattern to search the labels for."""

    text: str
    is_pattern: bool = False
    keep_case: bool = False

    @property
    def literals(self) -> tuple[str, ...]:
        """A matching label contains one of these. Empty for a pattern that needs no particular text."""
        return self._pattern.literals if self.is_pattern else (self.text,)

    def matches(self, labels: Iterable[str]) -> bool:
        if self.is_pattern:
            return any(map(self._pattern.matches, labels))
        return any(self.text in label for label in labels)

    @property
    def _pattern(self) -> Pattern:
        return compile_pattern(self.text, self.keep_case)
