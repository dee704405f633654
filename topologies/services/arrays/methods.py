"""The paper's three contenders. They differ in where an element goes and where a finger points, and nothing else."""

from functools import lru_cache
from typing import ClassVar

from topologies.overlays.chord.ids import BITS, CIRCLE, hashed
from topologies.overlays.chord.table import FingerRule
from topologies.services.arrays.node import ArrayNode

_origin = lru_cache(maxsize=1024)(hashed)


def reversed_bits(index: int) -> int:
    """The paper's f_r (Definition 1)."""
    return int(f"{index:b}"[::-1], 2) << (BITS - max(1, index.bit_length()))


class DistributedArray(ArrayNode):
    finger_rule: ClassVar[FingerRule] = "predecessor"

    @staticmethod
    def place(array: str, index: int) -> int:
        return (_origin(array) + reversed_bits(index)) % CIRCLE


class SuccessorFingerArray(DistributedArray):
    """The paper's "untuned DA"."""

    finger_rule: ClassVar[FingerRule] = "successor"


class DhtArray(ArrayNode):
    finger_rule: ClassVar[FingerRule] = "successor"

    @staticmethod
    def place(array: str, index: int) -> int:
        return hashed(f"{array}[{index}]")
