"""Membership vectors, packed into 64 bits with the first digit on top so that XOR finds a common prefix."""

from collections.abc import Iterable
from functools import cache

BITS = 64


class Alphabet:
    """The symbols that a vector's digits may have, and the arithmetic of prefixes over them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.digit_bits = (size - 1).bit_length()
        self.length = BITS // self.digit_bits

    def shared(self, one: int, other: int) -> int:
        """The length of the common prefix, which is the highest level whose ring holds both."""
        return (BITS - (one ^ other).bit_length()) // self.digit_bits

    def reach(self, digits: int) -> int:
        """Two vectors share this many digits if their XOR is below the result."""
        return 1 << max(0, BITS - max(0, digits) * self.digit_bits)

    def prefix(self, vector: int, length: int) -> int:
        return vector >> max(0, BITS - length * self.digit_bits)

    def pack(self, digits: Iterable[int]) -> int:
        """Missing digits at the end are 0."""
        return sum(digit << BITS - place * self.digit_bits for place, digit in enumerate(digits, 1))

    def digits(self, vector: int) -> list[int]:
        mask = (1 << self.digit_bits) - 1
        return [self.prefix(vector, length) & mask for length in range(1, self.length + 1)]

    def from_bits(self, uniform: int) -> int:
        """The vector that 64 random bits stand for, with every symbol equally likely."""
        if self.size.bit_count() == 1:
            return uniform
        return self.pack(uniform // self.size**place % self.size for place in range(self.length))


@cache
def alphabet_of(size: int) -> Alphabet:
    return Alphabet(size)
