"""A paper's claims beside what was measured, all judged by one rule."""

import math
from collections.abc import Callable, Iterator, Mapping
from statistics import pvariance
from typing import Literal, NamedTuple

TOLERANCE = 0.1
RULE = (
    f"A value that the paper measured holds if ours is within {TOLERANCE:.0%} of it. A bound or an exact result "
    "holds only as stated. An order of growth holds if no faster one fits better. A claim about the paper's size "
    "of network is untestable at any other."
)
ORDERS: dict[str, Callable[[float], float]] = {
    "O(1)": lambda n: 1,
    "O(log N)": math.log,
    "O(sqrt N)": math.sqrt,
    "O(N)": lambda n: n,
    "O(N log N)": lambda n: n * math.log(n),
    "O(N^2)": lambda n: n * n,
}
LEAST_SIZE_RATIO = 50
"""Over a narrower span of sizes, the orders cannot be told apart."""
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

    def grows(self, claim: str, order: str, by_size: Mapping[int, float]) -> None:
        """The order that fits best is the one whose ratio to the measurements varies least."""
        points = {size: value for size, value in by_size.items() if size > 1 and value > 0}
        if len(points) < 3:
            self.stated(claim, order, math.nan, False)
            return
        misfits = {
            name: pvariance(math.log(value / curve(size)) for size, value in points.items())
            for name, curve in ORDERS.items()
        }
        best, names = min(misfits, key=misfits.__getitem__), list(ORDERS)
        is_wide = max(points) >= LEAST_SIZE_RATIO * min(points)
        self.stated(claim, order, best, names.index(best) <= names.index(order), testable=is_wide)

    def stated(
        self, claim: str, paper: float | str, measured: float | str, holds: bool, *, testable: bool = True
    ) -> None:
        """Any other claim, with whether it `holds` worked out from the measurement."""
        if not isinstance(measured, str) and math.isnan(measured):
            measured, testable = "not measured", False
        verdict: Holds = "untestable" if not testable else "yes" if holds else "no"
        shown = _rounded(measured, 6 if measured == paper else 4)
        self._rows.append(Claim(claim, _rounded(paper, 6), shown, verdict))


def _rounded(value: float | str, digits: int) -> float | str:
    """To so many significant digits, but never into the whole part."""
    if isinstance(value, str):
        return value
    rounded = float(f"{value:.{digits}g}") if abs(value) < 10**digits else float(round(value))
    return int(rounded) if rounded.is_integer() else rounded
