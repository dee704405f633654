"""What a user may choose about a report without running anything again."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from analysis.run import TABLES, Run

if TYPE_CHECKING:
    from analysis.style import Look

WIDTHS_IN = (2.0, 20.0)
FONTS_PT = (4.0, 24.0)
_MIN_WIDTH_EM = 18  # Below it, the axes' names and ticks leave no room for the data.


class BadOptions(ValueError):
    """The options ask for what cannot be shown. The message says why."""


@dataclass(frozen=True)
class ReportOptions:
    """They shape the page, the figures and the LaTeX tables. The records and summary.csv stay as they are."""

    methods: tuple[str, ...] = ()
    """Those to show, in this order. By default, all."""
    names: Mapping[str, str] = field(default_factory=dict)
    """What to call a method. A name for `ssa` is also used in `ssa@16`."""
    width_in: float | None = None
    font_pt: float | None = None
    svg: bool = False
    out: Path | None = None

    def __post_init__(self) -> None:
        for value, (least, most), what in (self.width_in, WIDTHS_IN, "width"), (self.font_pt, FONTS_PT, "font size"):
            if value is not None and not least <= value <= most:
                unit = "inches" if what == "width" else "points"
                raise BadOptions(f"The {what} is in {unit}, from {least:g} to {most:g}, and cannot be {value:g}.")
        if (needed_in := (self.font_pt or 0) * _MIN_WIDTH_EM / 72) > (self.width_in or 3.5):
            raise BadOptions(f"A font of {self.font_pt:g} points needs a width of {needed_in:g} inches or more.")

    def check(self, methods: Iterable[str]) -> None:
        """Refuses a method that is not among these, and names that a reader could not tell apart."""
        known = list(dict.fromkeys(methods))
        families = {_split_alphabet(method)[0] for method in known}
        unknown = [method for method in self.methods if method not in known]
        unknown += [method for method in self.names if method not in {*known, *families}]
        if unknown:
            raise BadOptions(f"There is no method {unknown[0]!r} here. There are: {', '.join(known) or 'none'}.")
        for name, uses in Counter(map(self.name, self.picked(known))).items():
            if not name.strip():
                raise BadOptions("A method's new name cannot be empty.")
            if uses > 1:
                raise BadOptions(f"{uses} methods would be called {name!r}. Give each a name of its own.")

    def picked(self, methods: Iterable[str]) -> list[str]:
        present = list(dict.fromkeys(methods))
        return [method for method in dict.fromkeys(self.methods) if method in present] if self.methods else present

    def name(self, method: str) -> str:
        family, alphabet = _split_alphabet(method)
        return self.names.get(method, self.names.get(family, family) + alphabet)

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows of the picked methods, in their order and under their new names."""
        if self.methods:
            places = rows["method"].map({method: place for place, method in enumerate(self.picked(self.methods))})
            rows = rows.iloc[places.reset_index(drop=True).dropna().sort_values(kind="stable").index]
        return rows.assign(method=rows["method"].map(self.name, na_action="ignore")) if self.names else rows

    def view(self, run: Run) -> Run:
        """The run as if only the picked methods had run, under their new names. Its verdict is still that of all."""
        methods = {self.name(method): run.method_info(method) for method in self.picked(run.methods)}
        tables = {table: self.apply(getattr(run, table)) for table in TABLES}
        return replace(run, info=run.info | {"methods": methods}, **tables)  # type: ignore[arg-type]

    def looks(self, methods: Iterable[str]) -> dict[str, "Look"]:
        """By new name. Pass all methods: each keeps the look that it has in the whole report."""
        from analysis import style  # Imports matplotlib, which a report without figures does without.

        looks = style.looks(methods)
        return {self.name(method): looks[method] for method in self.picked(looks)}

    def folder(self, source: Path) -> Path:
        """Where the report of the run or campaign in `source` goes."""
        return self.out or source


AS_RECORDED = ReportOptions()


def _split_alphabet(method: str) -> tuple[str, str]:
    family = re.sub(r"@\d+\Z", "", method)
    return family, method[len(family) :]
