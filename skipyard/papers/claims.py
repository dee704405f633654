"""A paper's claims beside what was measured, and the rules by which each holds or fails."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from statistics import fmean, linear_regression, stdev
from typing import Literal, NamedTuple

TOLERANCE = 0.1
CONFIDENCE = 0.95
MAX_POWER_OF_LOG = 1.5
"""Half way from log N to log^2 N."""
RULE = (
    f"A value that the paper measured holds if ours is within {TOLERANCE:.0%} of it. A bound or an exact result "
    f"holds only as stated. Logarithmic growth holds if it steepens no more than log^{MAX_POWER_OF_LOG} N does. "
    f"A claim is untestable if the {CONFIDENCE:.0%} interval over the graphs allows both verdicts, or if it is about "
    "the paper's size of network and ours is another."
)
MIN_SIZE_RATIO = 50
"""Over a narrower span of sizes, the orders of growth cannot be told apart."""

Order = Literal["O(1)", "O(log N)", "O(N)", "O(N log N)"]
Holds = Literal["yes", "no", "untestable"]
Measured = float | Iterable[float]
"""One value, or one for each of several graphs. NaN stands for no data."""


class Claim(NamedTuple):
    """A row of `claims.csv`."""

    claim: str
    paper: float | str
    measured: float | str
    holds: Holds
    low: float | None = None
    high: float | None = None
    """The interval of `measured`, if that is a mean over several graphs."""
    graphs: int | None = None


class Claims:
    """The claims judged so far. Each method is a rule, and adds a row. `testable=False` shows it without a verdict.

    Give shares as percentages, and put the unit in the claim's text.
    """

    def __init__(self) -> None:
        self._rows: list[Claim] = []

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._rows)

    def about(self, claim: str, paper: float, measured: Measured, *, testable: bool = True) -> None:
        least, most = paper - TOLERANCE * abs(paper), paper + TOLERANCE * abs(paper)
        self._judge(claim, paper, measured, lambda value: value < least, lambda value: value > most, testable)

    def above(self, claim: str, bound: float, measured: Measured, *, testable: bool = True) -> None:
        self._judge(claim, f"more than {bound:g}", measured, lambda value: value <= bound, _never, testable)

    def below(self, claim: str, bound: float, measured: Measured, *, testable: bool = True) -> None:
        self._judge(claim, f"less than {bound:g}", measured, _never, lambda value: value >= bound, testable)

    def at_most(self, claim: str, bound: float, measured: Measured, *, testable: bool = True) -> None:
        self._judge(claim, f"at most {bound:g}", measured, _never, lambda value: value > bound, testable)

    def exactly(self, claim: str, paper: float | str, measured: float | str, *, testable: bool = True) -> None:
        if isinstance(paper, str) or isinstance(measured, str):
            verdict: Holds = "untestable" if not testable else "yes" if measured == paper else "no"
            self._rows.append(Claim(claim, paper, measured, verdict))
        else:
            self._judge(claim, paper, measured, _never, lambda value: not math.isclose(value, paper), testable)

    def grows(self, claim: str, order: Order, by_size: Mapping[int, Measured], *, testable: bool = True) -> None:
        """Holds the larger half of the sizes against the smaller. Each size must have the same number of graphs.

        Slopes are taken against log N, so that no constant term can pass a faster growth off as a slower one.
        """
        is_per_node, sizes = order in ("O(N)", "O(N log N)"), sorted(by_size)
        columns = [[value / size if is_per_node else value for value in _values(by_size[size])] for size in sizes]
        if len(sizes) < 3 or not all(columns):
            self._judge(claim, order, math.nan, _never, _never, testable)
            return
        logs, graphs = [math.log(size) for size in sizes], list(zip(*columns, strict=True))
        lower, upper = zip(*(_slopes(logs, graph) for graph in graphs), strict=True)
        if order in ("O(1)", "O(N)"):
            span, level = logs[-1] - logs[len(logs) // 2], fmean(columns[len(logs) // 2])
            what, limit = "% rise over the larger sizes", 100 * TOLERANCE
            measured = [100 * slope * span / level if level else 0.0 for slope in upper]
        else:
            lower_at_limit, upper_at_limit = _slopes(logs, [log**MAX_POWER_OF_LOG for log in logs])
            what, limit = "slope at the larger sizes over that at the smaller", upper_at_limit / lower_at_limit
            measured = _ratio_of_means(upper, lower)
        claim = f"{claim} ({'divided by N, ' * is_per_node}{what})"
        testable = testable and sizes[-1] >= MIN_SIZE_RATIO * sizes[0]
        self._judge(claim, f"{order}: at most {limit:.3g}", measured, _never, lambda value: value > limit, testable)

    def _judge(
        self,
        claim: str,
        paper: float | str,
        measured: Measured,
        is_too_low: Callable[[float], bool],
        is_too_high: Callable[[float], bool],
        testable: bool,
    ) -> None:
        paper = paper if isinstance(paper, str) else _rounded(paper, 6)
        if not (values := _values(measured)):
            self._rows.append(Claim(claim, paper, "not measured", "untestable"))
            return
        mean, margin = fmean(values), _margin(values)
        low, high = mean - margin, mean + margin
        verdict: Holds = "untestable"
        if testable and (is_too_low(high) or is_too_high(low)):
            verdict = "no"
        elif testable and not (is_too_low(low) or is_too_high(high)):
            verdict = "yes"
        row = Claim(claim, paper, paper if _rounded(mean, 6) == paper else _rounded(mean, 4), verdict)
        if len(values) > 1:
            row = row._replace(low=_rounded(low, 4), high=_rounded(high, 4), graphs=len(values))
        self._rows.append(row)


def _never(_: float) -> bool:
    return False


def _values(measured: Measured) -> list[float]:
    values = measured if isinstance(measured, Iterable) else [measured]
    return [float(value) for value in values if not math.isnan(value)]


def _margin(values: list[float]) -> float:
    """Half the width of Student's interval for the mean."""
    from scipy.special import stdtrit  # Slow to import, and the workers do not need it.

    if len(values) < 2 or not all(map(math.isfinite, values)):
        return 0.0
    return float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)) * stdev(values) / math.sqrt(len(values))


def _slopes(xs: list[float], ys: Iterable[float]) -> tuple[float, float]:
    """Of the lines that fit the lower and the upper half of the points. A middle point belongs to both."""
    ys, half = list(ys), (len(xs) + 1) // 2
    return linear_regression(xs[:half], ys[:half]).slope, linear_regression(xs[-half:], ys[-half:]).slope


def _ratio_of_means(tops: tuple[float, ...], bottoms: tuple[float, ...]) -> list[float]:
    """A value for each graph, whose mean and spread are those of the ratio (the delta method).

    The graphs' own ratios would not do, since one graph's bottom may come close to 0.
    """
    top, bottom = fmean(tops), fmean(bottoms)
    if bottom <= 0:
        return [math.inf if top > 0 else 0.0]
    return [(top + one - top / bottom * other) / bottom for one, other in zip(tops, bottoms, strict=True)]


def _rounded(value: float, digits: int) -> float:
    """To so many significant digits, but never into the whole part."""
    if math.isinf(value):
        return value
    rounded = float(f"{value:.{digits}g}") if abs(value) < 10**digits else float(round(value))
    return int(rounded) if rounded.is_integer() else rounded
