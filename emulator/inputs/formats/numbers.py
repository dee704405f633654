"""Reads numbers with a decimal point or a decimal comma, and with or without grouped digits."""

import math
import re
from collections.abc import Callable, Iterable

from emulator.errors import BadInput

_GROUPING = "'’ \xa0\u202f"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"[-+−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[,{_GROUPING}]\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}")
_COMMA = re.compile(rf"[-+−]?(?:\d+|[1-9]\d{{0,2}}(?:[.{_GROUPING}]\d{{3}})+)(?:,\d+)?{_EXPONENT}")
_FROM_POINT = str.maketrans("−", "-", f",{_GROUPING}")
_FROM_COMMA = str.maketrans("−,", "-.", f".{_GROUPING}")

NumberReader = Callable[[str, int], float]


def is_numeric(cell: str) -> bool:
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def plain(number: float) -> str:
    """A number for output: to a millionth, with no exponent and no needless zeros."""
    return f"{number:.6f}".rstrip("0").rstrip(".")


def number_reader(cells: Iterable[str]) -> NumberReader:
    """Reads a cell, given its line. One file has one decimal mark, which its `cells` together must show."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    with_comma = min((cell for cell in marked if "," in cell and is_numeric(cell)), default=None)
    has_decimal_comma = any(_COMMA.fullmatch(cell) and not _POINT.fullmatch(cell) for cell in marked)
    if with_comma and all(_COMMA.fullmatch(cell) and _POINT.fullmatch(cell) for cell in marked):
        raise BadInput(
            f"cannot tell whether the comma in {with_comma!r} marks decimals or thousands; "
            "write numbers with a decimal point and no grouping"
        )
    form, translation = (_COMMA, _FROM_COMMA) if has_decimal_comma else (_POINT, _FROM_POINT)

    def read(cell: str, line: int) -> float:
        if form.fullmatch(cell) and math.isfinite(number := float(cell.translate(translation))):
            return number
        mark = "comma" if has_decimal_comma else "point"
        detail = f" with a decimal {mark}, like the others" if is_numeric(cell) else ""
        raise BadInput(f"line {line}: {repr(cell[:40]) if cell else 'an empty cell'} is not a number{detail}")

    return read
