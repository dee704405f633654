"""The paper's three contenders. They differ in where an element goes and where a finger points, and nothing else."""

from functools import lru_cache
from typing import ClassVar

from topologies.overlays.chord.ids import CIRCLE
from topologies.overlays.chord.table import FingerRule
from topologies.overlays.key_space import BITS, hashed
from topologies.services.arrays.node import ArrayNode

_origin = lru_cache(maxsize=1024)(hashed)


def reversed_bits(index: int) -> int:
    """The paper's f_r (Definition 1)."""
    return int(f"{index:b}"[::-1], 2) << (BITS - max(1, index.bit_length()))


class DistributedArray(ArrayNode):
    """The paper's method: an element lies at its reversed index, and fingers stop short of their marks."""

    finger_rule: ClassVar[FingerRule] = "predecessor"

    @staticmethod
    def place(array: str, index: int) -> int:
        return (_origin(array) + reversed_bits(index)) % CIRCLE


class SuccessorFingerArray(DistributedArray):
    """The same placement with Chord's usual fingers: the paper's "untuned DA"."""

    finger_rule: ClassVar[FingerRule] = "successor"


class DhtArray(ArrayNode):
    """The baseline: a plain DHT, in which every element is hashed by itself."""

    finger_rule: ClassVar[FingerRule] = "successor"

    @staticmethod
    def place(array: str, index: int) -> int:
        return hashed(f"{array}[{index}]")
