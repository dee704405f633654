"""Tables as text: numbers for people to read, and CSV files in which users' text stays text."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

NOT_MEASURED = "–"

Layout = Mapping[str, tuple[str, Callable[[float], str]]]
"""For each heading of a table, a column of the summary and how to show it."""

_MISREAD = re.compile(
    r"""
    \s*[=+\-@'].*                       # a formula, or our own mark
    | [\t\r].*
    | \s*\.?\d[\d\s.,:/%e+\-]*          # a number, a date or a time
    | \#?n/?a | \#n/a\ n/a | <na> | nan | null | none | inf | infinity | true | false
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True, eq=False)
class Table:
    """A table of a report, for the page and for tables/NAME.tex. Its cells are text already."""

    name: str
    title: str
    rows: pd.DataFrame
    legend: str = ""
    text_columns: int | tuple[str, ...] = 1
    """The columns that are set left: so many of the first, or those with these headings."""

    @property
    def is_text(self) -> list[bool]:
        named = self.text_columns
        return [
            place < named if isinstance(named, int) else heading in named
            for place, heading in enumerate(self.rows.columns)
        ]


def formatted(summary: pd.DataFrame, layout: Layout, always: Collection[str] = ()) -> pd.DataFrame:
    """Method, phase, and those columns of the layout that have anything in them or are `always` shown."""
    cells = {
        heading: summary[column].map(show)
        for heading, (column, show) in layout.items()
        if heading in always or summary[column].notna().any()
    }
    return summary[["method", "phase"]].assign(**cells).reset_index(drop=True)


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Writes UTF-8 without the index, and with an apostrophe before text such as `=1+1`, `007` or `NA`."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_as_text)
        elif pd.api.types.is_float_dtype(safe[name]):
            safe[name] += 0.0  # Turns -0.0 into 0.0.
    # With this line end, a lone carriage return in a cell is quoted too.
    safe.to_csv(path, index=False, float_format="%.12g", lineterminator="\r\n", errors="backslashreplace")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _MISREAD.fullmatch(cell) else cell


def number(value: float) -> str:
    """Three significant digits, or all of them before the point."""
    if pd.isna(value):
        return NOT_MEASURED
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(float(f"{value:.3g}"))))
    return f"{value:,.{max(0, 2 - magnitude)}f}"


def count(value: float) -> str:
    return NOT_MEASURED if pd.isna(value) else f"{value:z,.0f}"


def percent(share: float) -> str:
    """Only all is 100% and only none is 0%: rounding never hides a miss."""
    if pd.isna(share):
        return NOT_MEASURED
    if share in (0, 1):
        return f"{share:z.0%}"
    return "<0.01%" if 0 < share < 0.0001 else ">99.99%" if 0.9999 < share < 1 else f"{share:z.2%}"


def listed(items: Iterable[str]) -> str:
    """As in "ssa, pier3 and dst"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
