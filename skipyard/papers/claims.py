"""A paper's claims beside what was measured, all judged by one rule."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

TOLERANCE = 0.1
RULE = (
    f"A value that the paper measured holds if ours is within {TOLERANCE:.0%} of it. A bound or an exact result "
    "holds only as stated. A claim about the paper's size of network is untestable at any other."
)
Holds = Literal["yes", "no", "untestable"]


class Claim(NamedTuple):
    claim: str
    paper: float | str
    measured: float | str
    holds: Holds


class Claims:
    """Each method adds a row. `testable=False` shows the measurement without judging it, and so does a NaN.

    Give shares as percentages, and put the unit in the claim's text.
    """

    def __init__(self) -> None:
        self._rows: list[Claim] = []

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._rows)

    def about(self, claim: str, paper: float, measured: float, *, testable: bool = True) -> None:
        self.stated(claim, paper, measured, abs(measured - paper) <= TOLERANCE * abs(paper), testable=testable)

    def exactly(self, claim: str, paper: float, measured: float, *, testable: bool = True) -> None:
        self.stated(claim, paper, measured, math.isclose(measured, paper), testable=testable)

    def above(self, claim: str, bound: float, measured: float, *, testable: bool = True) -> None:
        self.stated(claim, f"more than {bound:g}", measured, measured > bound, testable=testable)

    def at_most(self, claim: str, bound: float, measured: float, *, testable: bool = True) -> None:
        self.stated(claim, f"at most {bound:g}", measured, measured <= bound, testable=testable)

    def stated(
        self, claim: str, paper: float | str, measured: float | str, holds: bool, *, testable: bool = True
    ) -> None:
        """Any other claim, with whether it `holds` worked out from the measurement."""
        if not isinstance(measured, str) and math.isnan(measured):
            measured, testable = "not measured", False
        verdict: Holds = "untestable" if not testable else "yes" if holds else "no"
        self._rows.append(Claim(claim, _rounded(paper), _rounded(measured), verdict))


def _rounded(value: float | str) -> float | str:
    if isinstance(value, str):
        return value
    rounded = float(f"{value:.6g}")
    return int(rounded) if rounded.is_integer() else rounded
