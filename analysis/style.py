"""How figures look, and how they are saved.

A figure is drawn at its printed size, inside `figure()`. Nothing goes through pyplot, so the caller's
backend and settings stay as they were. Colours are Okabe and Ito's and Paul Tol's, made for colour-blind
readers, and a marker repeats each of them for print in grey.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd
import seaborn as sns
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.tables import write_csv

COLUMN_WIDTH_IN = 3.5
PAGE_WIDTH_IN = 7.16
GREY = "#666666"

_BUILT_IN = {
    "ssa": ("#0072B2", "o"),
    "ssa-mrf": ("#56B4E9", "s"),
    "ssa-wide": ("#009E73", "D"),
    "pier3": ("#E69F00", "^"),
    "pier2": ("#D55E00", "v"),
    "dst": ("#CC79A7", "x"),
    "range-sfb": ("#332288", "o"),
    "range-mrf": ("#88CCEE", "s"),
    "range-visited": ("#117733", "D"),
    "range-broadcast": ("#999933", "^"),
    "range-sequential": ("#CC6677", "v"),
    "name-id": ("#AA4499", "p"),
    "array": ("#004488", "<"),
    "array-successor": ("#DDAA33", ">"),
    "array-dht": ("#BB5566", "P"),
}
_SPARE_COLOURS = ("#000000", "#882255", "#44AA99", "#888888", "#661100")
_SPARE_MARKERS = ("*", "h", "d", "P", "p", "<", ">")
_MARKER_SIZES_PT = {"o": 6.0, "s": 3.8, "D": 3.2}  # The SSA variants often coincide, so theirs nest.
_DASHES = ((4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (3, 1, 1, 1, 1, 1))
_HATCHES = ("////", "....", "xxxx", "\\\\\\\\", "++++")
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Source Han Sans",
    "IPAGothic",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
)
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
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
    "text.parse_math": False,  # A $ in a label is a dollar sign.
}


@dataclass(frozen=True)
class Look:
    """How one method is drawn. Markers are hollow, so that equal results do not hide each other."""

    colour: str
    marker: str
    dashes: tuple[float, ...] = ()
    hatch: str = ""

    def line(self) -> dict[str, Any]:
        """Keywords for `Axes.plot` and `Axes.errorbar`."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": _MARKER_SIZES_PT.get(self.marker, 4.5),
            "markeredgecolor": self.colour,
            "markerfacecolor": self.colour if self.dashes else "none",
            "linestyle": (0, self.dashes) if self.dashes else "-",
        }

    def bar(self) -> dict[str, Any]:
        """Keywords for `Axes.bar`."""
        return {"facecolor": self.colour, "edgecolor": "white", "hatch": self.hatch, "linewidth": 0.4}


def family_and_alphabet(method: str) -> tuple[str, str]:
    """ssa@16 is of the family ssa. The alphabet is empty unless the name gives one."""
    family, _, alphabet = method.partition("@")
    return family, alphabet


def looks(methods: Iterable[str]) -> dict[str, Look]:
    """A look per method. Pass all the methods of a study, so that users' own keep theirs in every figure.

    NAME@16 has the colour of NAME, with dashes, a filled marker and hatching.
    """
    names = {method: family_and_alphabet(method) for method in methods}
    own = sorted({base for base, _ in names.values()} - _BUILT_IN.keys())
    spare = zip(itertools.cycle(_SPARE_COLOURS), itertools.cycle(_SPARE_MARKERS))
    colour_and_marker = _BUILT_IN | dict(zip(own, spare, strict=False))
    alphabets = sorted({size for _, size in names.values() if size}, key=lambda size: (len(size), size))
    patterns = dict(zip(alphabets, itertools.cycle(zip(_DASHES, _HATCHES, strict=True))))
    found = {}
    for method, (base, size) in names.items():
        colour, marker = colour_and_marker[base]
        found[method] = Look(colour, marker, *patterns[size]) if size else Look(colour, marker)
    return found


@contextmanager
def figure(width_in: float = COLUMN_WIDTH_IN, height_in: float = 2.5) -> Iterator[Figure]:
    """An empty figure, one column of a paper wide unless told otherwise. Draw inside the block."""
    with _settings():
        yield Figure(figsize=(width_in, height_in), layout="constrained")


@contextmanager
def panels(titles: Sequence[str]) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure with axes for each title, on the same scales. One fills a column, more share the page."""
    count = len(titles)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    with figure(COLUMN_WIDTH_IN if count == 1 else PAGE_WIDTH_IN, 0.4 + 2.1 * rows) as fig:
        first = fig.add_subplot(rows, columns, 1)
        others = [fig.add_subplot(rows, columns, i + 1, sharex=first, sharey=first) for i in range(1, count)]
        for ax, title in zip([first, *others], titles, strict=True):
            ax.set_title("\n".join(map(printable, title.splitlines())))
        yield fig, [first, *others]


def legend(fig: Figure, shown: Mapping[str, Look], *, bars: bool = False) -> None:
    """Names the methods above the axes, where no data can lie."""
    handles = [Patch(**look.bar()) if bars else Line2D([], [], **look.line()) for look in shown.values()]
    names = [printable(method) for method in shown]
    handle_em = 3.2 if not bars and any(look.dashes for look in shown.values()) else 2
    widths_in = [0.16 + 0.1 * handle_em + 0.055 * len(name) for name in names]
    per_row = len(names) if sum(widths_in) < fig.get_figwidth() else fig.get_figwidth() // max(widths_in)
    rows = math.ceil(len(names) / max(1, per_row))
    columns = math.ceil(len(names) / rows)
    fig.legend(handles, names, loc="outside upper center", ncols=columns, borderpad=0, handlelength=handle_em)
    fig.set_figheight(fig.get_figheight() + 0.14 * (rows - 1))


def log_scale(ax: Axes, axis: Axis, *, with_zero: bool = False) -> None:
    """Makes one axis logarithmic, with plain numbers at its ticks. `with_zero` keeps it linear below 1."""
    set_scale = ax.set_xscale if axis is ax.xaxis else ax.set_yscale
    if with_zero:
        set_scale("symlog", linthresh=1, linscale=0.4, subs=range(2, 10))
    else:
        set_scale("log")
        low, high = axis.get_data_interval()
        if high < 200 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def printable(text: str, limit: int = 40) -> str:
    """Users' text for a figure: shortened, and with code points for what no installed font can show."""
    shown = "".join(c if c.isprintable() and ord(c) in _glyphs() else f"‹{ord(c):04X}›" for c in text)
    return shown if len(shown) <= limit else shown[: limit - 1] + "…"


def save(fig: Figure, data: pd.DataFrame, folder: str | Path, name: str) -> None:
    """Writes NAME.png, NAME.pdf and, with the numbers that the figure shows, NAME.csv."""
    folder = Path(folder)
    save_picture(fig, folder / f"{name}.png")
    with _settings():
        fig.set_layout_engine(None)  # Laying out again would only cost time.
    save_picture(fig, folder / f"{name}.pdf")
    write_csv(data, folder / f"{name}.csv")


def save_picture(fig: Figure, path: Path) -> None:
    """Writes one file, in the format that its name ends in. The same figure gives the same bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _settings():
        fig.savefig(path, metadata={"CreationDate": None} if path.suffix == ".pdf" else None)


@contextmanager
def _settings() -> Iterator[None]:
    styles = ["default", sns.axes_style("ticks"), _SETTINGS, {"font.family": _fonts()}]
    with matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


@functools.cache
def _fonts() -> list[str]:
    installed = font_manager.get_font_names()
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@functools.cache
def _glyphs() -> frozenset[int]:
    files = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in _fonts()]
    return frozenset(code for file in files for code in font_manager.get_font(file).get_charmap())
