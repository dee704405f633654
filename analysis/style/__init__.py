"""The style of Skipyard's figures, for yours too: how each method looks, and how a figure is sized and saved."""

from analysis.style.canvas import (
    COLUMN_WIDTH_IN,
    PAGE_WIDTH_IN,
    figure,
    legend,
    log_scale,
    panels,
    printable,
    pt,
    save,
    save_picture,
    sized,
)
from analysis.style.methods import GREY, Look, family_and_alphabet, looks

__all__ = [
    "COLUMN_WIDTH_IN",
    "GREY",
    "PAGE_WIDTH_IN",
    "Look",
    "family_and_alphabet",
    "figure",
    "legend",
    "log_scale",
    "looks",
    "panels",
    "printable",
    "pt",
    "save",
    "save_picture",
    "sized",
]
