"""Renders report.html: one file, with no script and nothing to fetch, in which all text is escaped."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

if TYPE_CHECKING:
    from analysis.figures.chart import Chart


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png_base64: str
    wide: bool


def save_charts(charts: Iterable["Chart"], folder: Path) -> list[Picture]:
    """Writes the charts' files into the folder's figures/, and returns them for the page."""
    from analysis import style  # Imports matplotlib, which a report without figures does without.

    pictures = []
    for chart in charts:
        style.save(chart.figure, chart.data, folder / "figures", chart.name)
        png = base64.b64encode((folder / "figures" / f"{chart.name}.png").read_bytes()).decode()
        wide = chart.figure.get_figwidth() > style.COLUMN_WIDTH_IN
        pictures.append(Picture(chart.name, chart.caption, png, wide))
    return pictures


def write_page(template: str, folder: Path, **content: Any) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template(template).render(name=folder.resolve().name, **content)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
