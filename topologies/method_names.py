"""The name by which a scenario asks for a method: "ssa", "file.py:Class", "pier3+chord" or "dst+lab.ring:Ring@4"."""

import re
from collections.abc import Callable
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from topologies.methods import METHODS

_CLASS_THEN_PLUS = re.compile(r"((?:.*?\.py|[\w.]+):\w+)\+(.*)", re.DOTALL)


class ClassName(Struct, frozen=True):
    """A bundled method or overlay, or a class of the user's."""

    place: str
    """A file or a module. Empty if it is bundled."""
    name: str

    @classmethod
    def parse(cls, text: str) -> Self:
        place, _, name = text.rpartition(":")
        return cls(place, name)

    def __str__(self) -> str:
        return f"{self.place}:{self.name}" if self.place else self.name

    @property
    def is_in_file(self) -> bool:
        return self.place.endswith(".py")


class MethodName(Struct, frozen=True):
    """An entry of `methods`, taken apart. `str` puts it together again."""

    parts: tuple[ClassName, ...]
    """The method alone, or a service and its overlay."""
    alphabet: int | None = None

    @classmethod
    def parse(cls, entry: str) -> Self:
        suffix = re.search(r"@(\d{1,9})\Z", entry)
        parts = _split_at_plus(entry[: suffix.start() if suffix else None])
        return cls(tuple(map(ClassName.parse, parts)), int(suffix[1]) if suffix else None)

    def __str__(self) -> str:
        return self.source + self.suffix

    @property
    def source(self) -> str:
        return "+".join(map(str, self.parts))

    @property
    def suffix(self) -> str:
        return "" if self.alphabet is None else f"@{self.alphabet}"

    @property
    def files(self) -> list[str]:
        """The user's files that it names."""
        return list(dict.fromkeys(part.place for part in self.parts if part.is_in_file))

    @property
    def packages(self) -> list[str]:
        """The top-level packages of the modules that it names."""
        modules = (part.place for part in self.parts if part.place and not part.is_in_file)
        return list(dict.fromkeys(module.partition(".")[0] for module in modules))

    def with_files(self, moved: Callable[[str], str]) -> Self:
        """The same method, with each of its files at `moved(file)`."""
        parts = (replace(part, place=moved(part.place)) if part.is_in_file else part for part in self.parts)
        return replace(self, parts=tuple(parts))


def _split_at_plus(source: str) -> tuple[str, ...]:
    """A "+" pairs only where a whole name ends before it. Elsewhere it belongs to a path, as in "c++/ring.py:Ring"."""
    first, plus, rest = source.partition("+")
    if plus and (first in METHODS or ":" not in source):
        return first, rest
    pairing = _CLASS_THEN_PLUS.fullmatch(source)
    return pairing.groups() if pairing else (source,)
