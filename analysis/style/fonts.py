"""The fonts of the figures, and which characters they can show."""

import functools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import matplotlib
from matplotlib import font_manager

_MAIN = "DejaVu Sans"
_LATIN = "Skipyard Latin"
_LATIN_CHARACTERS = "".join(map(chr, [*range(0x20, 0x7F), *range(0xA0, 0x100)])) + "–—‘’“”…‹›−≤≥"
_LATIN_NAMES = {1: _LATIN, 2: "Regular", 4: _LATIN, 6: "SkipyardLatin", 16: _LATIN, 17: "Regular"}  # By name ID.
_FALLBACKS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Source Han Sans",
    "IPAGothic",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
)


_is_plain = ContextVar("is_plain", default=False)


@contextmanager
def plain_text() -> Iterator[None]:
    """Figures made and saved inside the block are saved faster, and can have no bold or italic text."""
    token = _is_plain.set(True)
    try:
        yield
    finally:
        _is_plain.reset(token)


def families() -> list[str]:
    """Each character is set in the first of these that has it."""
    return _latin_part() + _installed() if _is_plain.get() else _installed()


@functools.cache
def _installed() -> list[str]:
    installed = font_manager.get_font_names()
    return [_MAIN, *(name for name in _FALLBACKS if name in installed)]


@functools.cache
def glyphs() -> frozenset[int]:
    return frozenset(code for name in _installed() for code in font_manager.get_font(_file_of(name)).get_charmap())


def _file_of(family: str) -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[family], style="normal", weight="normal"))


@functools.cache
def _latin_part() -> list[str]:
    """The main font's Latin letters as a small font of their own, kept in Matplotlib's cache.

    Matplotlib takes a whole font apart for each PDF, which with the main one is a third of a figure's cost.
    """
    file = Path(matplotlib.get_cachedir(), f"skipyard-latin-{matplotlib.__version__}.ttf")
    try:
        if not file.exists():
            _write_latin_part(file)
        font_manager.fontManager.addfont(file)
    except (OSError, RuntimeError):  # No room for it, or a damaged one. The figures are only slower.
        return []
    return [_LATIN]


def _write_latin_part(file: Path) -> None:
    from fontTools import subset  # type: ignore[import-untyped]

    options = subset.Options(glyph_names=True, notdef_outline=True, legacy_kern=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "MATH"]
    with subset.load_font(_file_of(_MAIN), options) as font, tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_LATIN_CHARACTERS)
        subsetter.subset(font)
        for record in font["name"].names:
            record.string = _LATIN_NAMES.get(record.nameID, record.string)
        font.save(Path(scratch, file.name))
        Path(scratch, file.name).replace(file)  # Another report may be looking for it.
