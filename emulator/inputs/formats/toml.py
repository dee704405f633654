"""Reads a scenario or campaign file, and turns TOML's errors into ones that show the line and the fix."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emulator.errors import BadInput
from emulator.inputs.formats.files import MIB, Text, open_input

MAX_FILE_BYTES = 16 * MIB

_BACKSLASH_FIX = "in \"double quotes\" a backslash starts an escape; use 'single quotes', or / in a path"
# What a line that TOML refuses may have in it, and what to do about that. The first that fits is shown.
_FIXES = {
    "[“”„‘’]": "replace the curly quotes with straight ones (\" or ')",
    r'"[^"]*\\': _BACKSLASH_FIX,
    "[\xa0\u3000\u200b\u202f]": "replace the no-break or invisible space with a plain one",
    "[–−]": "replace the dash with a plain minus (-)",
    r"=\s*(?:True|False|TRUE|FALSE|yes|no)\s*(?:#|$)": "write true or false, in lower case",
    r"=\s*-?\d+,\d": "write numbers with a decimal point and without commas, and lists in [brackets]",
    r"=\s*-?\.\d": "put a 0 before the decimal point",
    r"^\s*[\w.-]+\s*:": "write key = value, with an equals sign",
    r"^\s*(?:;|//)": "a comment starts with #",
    r"=\s*\[?\s*(?!true\b|false\b)[A-Za-z/~.]": 'put text in quotes, as in engine = "sim"',
}
_STRING_OR_COMMENT = re.compile(r"""'''.*?'''|"{3}.*?"{3}|'[^'\n]*'|"(?:[^"\\\n]|\\.)*"|#[^\n]*""", re.DOTALL)


def read_toml(path: Path) -> dict[str, Any]:
    with open_input(path, MAX_FILE_BYTES) as file:
        lines = list(Text(file).every_line())
        source = "\n".join(lines) + "\n"
        try:
            settings = tomllib.loads(source)
        except tomllib.TOMLDecodeError as error:
            raise BadInput(_explain(str(error), lines)) from None
        except (RecursionError, ValueError):
            raise BadInput("has a value that is too long or too deeply nested") from None
        for number in _lines_with_stray_escapes(source):
            raise BadInput(f"line {number}: {_BACKSLASH_FIX}: {lines[number - 1].strip()[:100]}")
        return settings


def _explain(message: str, lines: list[str]) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)$", message)
    if place is None:
        return f"{message}; is a quote or a bracket not closed?"
    number, cause = min(int(place[1]), len(lines)), message[: place.start()]
    line = lines[number - 1]
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        fix = "this is set twice; keep one"
    else:
        fix = next((fix for sign, fix in _FIXES.items() if re.search(sign, line[:1000])), cause)
    return f"line {number}: {fix}: {line.strip()[:100]}"


def _lines_with_stray_escapes(source: str) -> Iterator[int]:
    r"""The path "data\tags.txt" and the pattern "\blove" are valid TOML, but hold a tab and a backspace."""
    for found in _STRING_OR_COMMENT.finditer(source):
        if found[0].startswith('"') and set(re.findall(r"\\(.)", found[0])) & set("btnfr"):
            yield source.count("\n", 0, found.start()) + 1
