"""Array operations, drawn from the seed alone: no draw depends on how an earlier operation ended.

A value starts with its index, so the arrays stay sorted under any puts. Appends go to logs of their own, which start
empty. A put fills the oldest gap that a delete has left, so that gaps do not pile up and slow the searches.
"""

from collections.abc import Iterator
from random import Random

from emulator.config.scenario import ArrayOperation, Arrays
from topologies.services.arrays.elements import Key
from topologies.services.arrays.operations import AnyOperation, Append, Delete, Find, Get, Put, Scan


def first_value(index: int) -> str:
    return f"{index:010d}"


class Draws:
    """The operations for one network, with what it takes to keep its arrays sorted."""

    def __init__(self, settings: Arrays) -> None:
        self._settings = settings
        self._values: dict[Key, str] = {}
        """The last that was drawn for each element."""
        self._gaps: dict[Key, None] = {}
        self._writes = 0

    def first_contents(self) -> Iterator[Put]:
        for array in range(self._settings.count):
            for index in range(self._settings.length):
                yield Put(f"array-{array}", index, first_value(index))

    def draw(self, kind: ArrayOperation, rng: Random) -> AnyOperation:
        settings = self._settings
        key = array, index = f"array-{rng.randrange(settings.count)}", rng.randrange(settings.length)
        match kind:
            case "get":
                return Get(array, index)
            case "put":
                key = next(iter(self._gaps), key)
                self._gaps.pop(key, None)
                self._writes += 1
                self._values[key] = f"{first_value(key[1])} write {self._writes}"
                return Put(*key, self._values[key])
            case "delete":
                self._gaps[key] = None
                return Delete(array, index)
            case "append":
                self._writes += 1
                return Append(f"log-{self._writes % settings.count}", f"write {self._writes}")
            case "scan":
                first = rng.randrange(settings.length - settings.scan_length + 1)
                return Scan(array, first, first + settings.scan_length - 1)
            case "search-binary" | "search-aligned":
                value = self._values.get(key, first_value(index))
                return Find(array, value, 0, settings.length - 1, aligned=kind == "search-aligned")
