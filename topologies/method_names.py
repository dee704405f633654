"""The name by which a scenario asks for a method: "ssa", "file.py:Class" or "package.module:Class", then "@4"."""

import re
from collections.abc import Callable
from typing import Self

from msgspec import Struct
from msgspec.structs import replace


class MethodName(Struct, frozen=True):
    """An entry of `methods`, taken apart. `str` puts it together again."""

    place: str
    """A file or a module. Empty for a bundled method."""
    name: str
    """Of the class, or of the bundled method."""
    alphabet: int | None = None

    @classmethod
    def parse(cls, entry: str) -> Self:
        suffix = re.search(r"@(\d{1,9})\Z", entry)
        place, _, name = entry[: suffix.start() if suffix else None].rpartition(":")
        return cls(place, name, int(suffix[1]) if suffix else None)

    def __str__(self) -> str:
        return self.source + self.suffix

    @property
    def source(self) -> str:
        return f"{self.place}:{self.name}" if self.place else self.name

    @property
    def suffix(self) -> str:
        return "" if self.alphabet is None else f"@{self.alphabet}"

    @property
    def files(self) -> list[str]:
        """The user's files that it names."""
        return [self.place] if self.place.endswith(".py") else []

    @property
    def packages(self) -> list[str]:
        """The top-level packages of the modules that it names."""
        return [self.place.partition(".")[0]] if self.place and not self.files else []

    def with_files(self, moved: Callable[[str], str]) -> Self:
        """The same method, with each of its files at `moved(file)`."""
        return replace(self, place=moved(self.place)) if self.files else self
