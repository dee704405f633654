"""Makes, sizes and saves figures.

A figure is drawn at its printed size, inside `figure()`. Nothing goes through pyplot, so the caller's
backend and settings stay as they were.
"""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.style.fonts import families, glyphs
from analysis.style.methods import GREY, Look
from analysis.tables import write_csv

COLUMN_WIDTH_IN = 3.5
PAGE_WIDTH_IN = 7.16
FONT_PT = 8.0

_MIN_PANEL_WIDTH_IN = 2.2
_FONT_SIZES_PT = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
}
_SETTINGS = {
    "legend.frameon": False,
    "legend.columnspacing": 1.1,
    "legend.handletextpad": 0.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "xtick.minor.size": 1.4,
    "ytick.minor.size": 1.4,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.9,
    "hatch.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "skipyard",  # Else an SVG's IDs are random.
    "text.parse_math": False,  # A $ in a label is a dollar sign.
}
_SAVING: dict[str, dict[str, Any]] = {
    ".pdf": {"metadata": {"CreationDate": None}},
    ".svg": {"metadata": {"Date": None}},
}


class _Size(NamedTuple):
    """What `sized` has asked for."""

    width_in: float | None = None
    font_pt: float = FONT_PT


_size = ContextVar("size", default=_Size())  # noqa: B039 - it is immutable


@contextmanager
def sized(width_in: float | None = None, font_pt: float | None = None) -> Iterator[None]:
    """Every figure made and saved inside the block has this width, and axis names of this size."""
    token = _size.set(_Size(width_in, font_pt or FONT_PT))
    try:
        yield
    finally:
        _size.reset(token)


def pt(size_pt: float) -> float:
    """A size of text that suits the usual font of 8 points, scaled to the font in use."""
    return size_pt * _size.get().font_pt / FONT_PT


@contextmanager
def figure(width_in: float = COLUMN_WIDTH_IN, height_in: float = 2.5) -> Iterator[Figure]:
    """An empty figure, one column of a paper wide unless told otherwise. Draw inside the block."""
    with _settings():
        fig = Figure(figsize=(_size.get().width_in or width_in, height_in * max(1, pt(1))), layout="constrained")
        FigureCanvasAgg(fig)  # Without a canvas of its own, every measuring of a text makes a new one.
        yield fig


@contextmanager
def panels(titles: Sequence[str], *, share_y: bool = True) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure with axes for each title, on the same scales. One fills a column, more share the page."""
    count = len(titles)
    width_in = _size.get().width_in or (COLUMN_WIDTH_IN if count == 1 else PAGE_WIDTH_IN)
    rows = math.ceil(count / max(1, min(3, width_in // pt(_MIN_PANEL_WIDTH_IN))))
    columns = math.ceil(count / rows)
    with figure(width_in, 0.4 + 2.1 * rows) as fig:
        first = fig.add_subplot(rows, columns, 1)
        shared = {"sharex": first, "sharey": first if share_y else None}
        others = [fig.add_subplot(rows, columns, i + 1, **shared) for i in range(1, count)]
        for ax, title in zip([first, *others], titles, strict=True):
            ax.set_title("\n".join(map(printable, title.splitlines())))
        yield fig, [first, *others]


def legend(fig: Figure, shown: Mapping[str, Look], *, bars: bool = False, band: str = "") -> None:
    """Names the methods above the axes, where no data can lie. `band` says what shading stands for."""
    handles = [Patch(**look.bar()) if bars else Line2D([], [], **look.line()) for look in shown.values()]
    names = [printable(method) for method in shown]
    if band:
        handles.append(Patch(facecolor=GREY, alpha=0.25, linewidth=0))
        names.append(band)
    handle_em = 3.2 if not bars and any(look.dashes for look in shown.values()) else 2
    widths_in = [pt(0.16 + 0.1 * handle_em + 0.055 * len(name)) for name in names]
    per_row = len(names) if sum(widths_in) < fig.get_figwidth() else fig.get_figwidth() // max(widths_in)
    rows = math.ceil(len(names) / max(1, per_row))
    fig.legend(
        handles,
        names,
        loc="outside upper center",
        ncols=math.ceil(len(names) / rows),
        borderpad=0,
        handlelength=handle_em,
        handleheight=1.2 if bars else 0.7,  # Room for a hatching to show.
    )
    fig.set_figheight(fig.get_figheight() + pt(0.14) * (rows - 1))


def log_scale(ax: Axes, axis: Axis, *, with_zero: bool = False, linear_below: float = 1) -> None:
    """Makes one axis logarithmic, with plain numbers at its ticks. `with_zero` keeps its foot linear."""
    set_scale = ax.set_xscale if axis is ax.xaxis else ax.set_yscale
    if with_zero:
        set_scale("symlog", linthresh=linear_below, linscale=0.4, subs=range(2, 10))
    else:
        set_scale("log")
        low, high = axis.get_data_interval()
        if high < 200 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def printable(text: str, limit: int = 40) -> str:
    """Users' text for a figure: shortened, and with code points for what no installed font can show."""
    shown = "".join(c if c.isprintable() and ord(c) in glyphs() else f"‹{ord(c):04X}›" for c in text)
    return shown if len(shown) <= limit else shown[: limit - 1] + "…"


def save(fig: Figure, data: pd.DataFrame, folder: str | Path, name: str, *, svg: bool = False) -> None:
    """Writes NAME.png, NAME.pdf, on request NAME.svg and, with the numbers that the figure shows, NAME.csv."""
    folder = Path(folder)
    _fix_layout(fig)
    save_picture(fig, folder / f"{name}.png")
    save_picture(fig, folder / f"{name}.pdf")
    if svg or (folder / f"{name}.svg").exists():  # One left from before would disagree with the others.
        save_picture(fig, folder / f"{name}.svg")
    write_csv(data, folder / f"{name}.csv")


def _fix_layout(fig: Figure) -> None:
    """Lays the figure out once. Else Matplotlib would do so for each file, and draw it an extra time for that."""
    with _settings():
        for ax in fig.axes if _size.get() != _Size() else ():
            ax.xaxis.label.set_wrap(True)  # It was worded for the usual size, and might be cut off.
        if fig.axes and (engine := fig.get_layout_engine()):
            engine.execute(fig)
        fig.set_layout_engine(None)


def save_picture(fig: Figure, path: Path) -> None:
    """Writes one file, in the format that its name ends in. The same figure gives the same bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _settings():
        fig.savefig(path, **_SAVING.get(path.suffix, {}))


@contextmanager
def _settings() -> Iterator[None]:
    text = {"font.family": families()} | {key: pt(size_pt) for key, size_pt in _FONT_SIZES_PT.items()}
    with matplotlib.style.context(["default", sns.axes_style("ticks"), _SETTINGS, text]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield
