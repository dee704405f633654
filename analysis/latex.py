"""Writes a table as a LaTeX `tabular` with booktabs' rules, in which every cell is text and never a command."""

import re
import unicodedata
from pathlib import Path

from analysis.tables import Table

_SYMBOLS = {
    **{special: f"\\{special}" for special in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be taken for arguments of the rule or the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "→": r"$\rightarrow$",
}
_LIGATURE = re.compile(r"([-,])\1")
# What pdfLaTeX sets with no package. Any other character would stop it.
_PLAIN = re.compile(r"[ -~¡£§©°µ·¿À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿĀ-ăĆ-ďĒ-ėĚ-ĥĨ-ĭİıĹ-ľŁ-ňŌ-ťŨ-űŴ-ž‘’“”…—]")
_OTHER_SCRIPTS = (
    "% pdfLaTeX has no glyphs for some of this text, and shows their code points. To set it, define\n"
    "% \\skipyardchar before this file, as in \\newcommand{\\skipyardchar}[2]{#2} with a font that has them.\n"
    "\\providecommand{\\skipyardchar}[2]{\\textless{}#1\\textgreater{}}%\n"
)


def write_latex(table: Table, path: Path) -> None:
    r"""The file is for `\input` inside a `table` environment. It needs `\usepackage{booktabs}`."""
    headings, *rows = (
        " & ".join(escape(str(cell)) for cell in row) + r" \\"
        for row in [list(table.rows.columns), *table.rows.to_numpy().tolist()]
    )
    columns = "".join("l" if is_text else "r" for is_text in table.is_text)
    lines = [f"\\begin{{tabular}}{{{columns}}}", r"\toprule", headings, r"\midrule", *rows, r"\bottomrule"]
    body = "\n".join([*lines, "\\end{tabular}\n"])
    about = "".join(f"% {escape(text)}\n" for text in (table.title, table.legend, "Needs booktabs.") if text)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(about + (_OTHER_SCRIPTS if "\\skipyardchar{" in body else "") + body, encoding="utf-8")


def escape(text: str) -> str:
    """LaTeX that prints the text as it is, on one line."""
    text = unicodedata.normalize("NFC", text)
    return "".join(
        _character(character) + ("{}" if _LIGATURE.match(text, place) else "") for place, character in enumerate(text)
    )


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if _PLAIN.match(character):
        return character
    if character.isspace():
        return " "
    if not character.isprintable():
        return rf"\textless{{}}{ord(character):04X}\textgreater{{}}"
    return rf"\skipyardchar{{{ord(character):04X}}}{{{character}}}"
