"""Writes a report's files: figures/, tables/ and report.html.

The page is one file, with no script and nothing to fetch, in which all text is escaped.
"""

import base64
import gc
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from analysis.latex import write_latex
from analysis.options import AS_RECORDED, ReportOptions
from analysis.tables import Table

if TYPE_CHECKING:
    from analysis.figures.chart import Chart


__all__ = ["Picture", "Table", "save_charts", "save_tables", "write_page"]

_WIDE_FROM_IN = 5.0


@dataclass(frozen=True)
class Picture:
    """A saved figure, as the page shows it."""

    name: str
    caption: str
    png_base64: str
    wide: bool


def save_charts(charts: Iterable["Chart"], folder: Path, options: ReportOptions = AS_RECORDED) -> list[Picture]:
    """Writes the charts' files into the folder's figures/, and returns them for the page.

    Pass a generator: the options' width and font size hold for the charts that are drawn in here.
    """
    from analysis import style  # Imports matplotlib, which a report without figures does without.
    from analysis.style.fonts import plain_text

    pictures = []
    with style.sized(options.width_in, options.font_pt), plain_text(), _old_objects_spared():
        for chart in charts:
            style.save(chart.figure, chart.data, folder / "figures", chart.name, svg=options.svg)
            png = base64.b64encode((folder / "figures" / f"{chart.name}.png").read_bytes()).decode()
            pictures.append(Picture(chart.name, chart.caption, png, chart.figure.get_figwidth() >= _WIDE_FROM_IN))
    return pictures


@contextmanager
def _old_objects_spared() -> Iterator[None]:
    """Drawing sets off many garbage collections, each of which would walk all the records and libraries again."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def save_tables(tables: Iterable[Table], folder: Path) -> None:
    """Writes each table that has rows into the folder's tables/, as LaTeX."""
    for table in tables:
        if not table.rows.empty:
            write_latex(table, folder / "tables" / f"{table.name}.tex")


def write_page(template: str, folder: Path, **content: Any) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["anchor"] = lambda title: re.sub(r"\W+", "-", title.lower())
    page = templates.get_template(template).render({"name": folder.resolve().name} | content)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
