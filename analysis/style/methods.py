"""The colour, marker, dashes and hatching by which a reader tells one method from another.

No two methods of a study share a marker or a hatching, so nothing rests on colour: the figures work in grey
print and for colour-blind readers. The colours are Okabe and Ito's and Paul Tol's.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

GREY = "#666666"


class _Family(NamedTuple):
    """The look that a method has unless another of the study has taken it."""

    colour: str
    marker: str
    hatch: str


_BUNDLED = {
    "ssa": _Family("#0072B2", "o", ""),
    "ssa-mrf": _Family("#56B4E9", "P", "----"),
    "ssa-wide": _Family("#557711", "*", "\\\\\\\\"),
    "pier3": _Family("#E69F00", "^", "////"),
    "pier2": _Family("#661100", "s", "...."),
    "dst": _Family("#CC79A7", "D", "xxxx"),
    "pier3-parallel": _Family("#D55E00", ">", "||||"),
    "pier2-parallel": _Family("#332288", "p", "++++"),
    "skipgraph": _Family("#0072B2", "o", ""),
    "chord": _Family("#E69F00", "s", "////"),
    "kademlia": _Family("#661100", "^", "...."),
    "range-sfb": _Family("#332288", "o", ""),
    "range-mrf": _Family("#56B4E9", "s", "////"),
    "range-visited": _Family("#117733", "D", "...."),
    "range-broadcast": _Family("#E69F00", "^", "xxxx"),
    "range-sequential": _Family("#CC79A7", "P", "----"),
    "name-id": _Family("#AA4499", "p", ""),
    "array": _Family("#004488", "o", ""),
    "array-successor": _Family("#DDAA33", "^", "////"),
    "array-dht": _Family("#BB5566", "P", "...."),
}
_BUNDLED_OVERLAYS = ("chord", "kademlia")
_SPARE_COLOURS = ("#000000", "#44AA99", "#882255", "#999933", "#888888")
_MARKERS = ("X", "v", "d", "<", "s", "D", "p", ">", "^", "P", "*", "o")
_FILLS = ("none", "full", "left", "bottom", "right", "top")
_THIN = ("P", "X", "*")
"""Too thin to show which half of them is filled."""
_DASHES = ((4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (3, 1, 1, 1, 1, 1))
_STROKES = ("/", "\\", "-", "|", ".", "o")
_HATCHES = (
    *("ooo", "\\\\\\\\", "++++", "----", "||||", "////", "....", "xxxx", "**", "OO"),
    *(stroke * density for density in (8, 2) for stroke in "/\\-|"),
    *(
        "".join(stroke * 3 for stroke in strokes)
        for count in (2, 3)
        for strokes in itertools.combinations(_STROKES, count)
        # Two of them are the crosses above, and a dot is lost in a circle.
        if strokes not in (("/", "\\"), ("-", "|")) and strokes[-2:] != (".", "o")
    ),
)
# Methods often coincide, so a square fits inside a circle. Thin shapes need more room.
_MARKER_SIZES_PT = {"o": 6.0, "s": 4.2, "D": 4.0, "*": 7.0, "P": 5.5, "X": 5.5, "p": 5.5}


@dataclass(frozen=True)
class Look:
    """How one method is drawn. Markers are hollow where they can be, so that equal results do not hide each other."""

    colour: str
    marker: str
    dashes: tuple[float, ...] = ()
    hatch: str = ""
    fill: str = ""
    """Matplotlib's `fillstyle`. By default a marker is hollow, or full on a dashed line."""

    def line(self) -> dict[str, Any]:
        """Keywords for `Axes.plot` and `Axes.errorbar`."""
        fill = self.fill or ("full" if self.dashes else "none")
        size_pt = _MARKER_SIZES_PT.get(self.marker, 5.0)
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": size_pt if fill in ("none", "full") else 1.2 * max(size_pt, 4.5),
            "markeredgecolor": self.colour,
            "markerfacecolor": "none" if fill == "none" else self.colour,
            "markerfacecoloralt": "white",
            "fillstyle": fill,
            "linestyle": (0, self.dashes) if self.dashes else "-",
        }

    def bar(self) -> dict[str, Any]:
        """Keywords for `Axes.bar`."""
        return {"facecolor": self.colour, "edgecolor": "white", "hatch": self.hatch, "linewidth": 0.4}


def family_and_alphabet(method: str) -> tuple[str, str]:
    """ssa@16 is of the family ssa. The alphabet is empty unless the name gives one."""
    family, mark, alphabet = method.rpartition("@")
    return (family, alphabet) if mark and alphabet.isdecimal() else (method, "")


def looks(methods: Iterable[str]) -> dict[str, Look]:
    """A look per method. Pass all the methods of a study, so that each keeps its own in every figure.

    NAME+OVERLAY and NAME@16 have the colour and shape of NAME. Dashes and the marker's fill tell them apart.
    """
    names = {method: _Name.parse(method) for method in methods}
    families = _families({name.base for name in names.values()})
    variants = _variants(names.values())
    order = list(families)
    markers, hatches, found = set[tuple[str, str]](), set[str](), {}
    # Plain names choose first, and bundled ones before users' own.
    for method, name in sorted(names.items(), key=lambda item: (variants[item[1].variant], order.index(item[1].base))):
        family, variant = families[name.base], variants[name.variant]
        fills = _FILLS[variant % len(_FILLS) :] + _FILLS[: variant % len(_FILLS)]
        wishes = itertools.product([family.marker, *_MARKERS], fills)
        marker, fill = _claim([wish for wish in wishes if wish[0] not in _THIN or wish[1] in _FILLS[:2]], markers)
        dashes = _DASHES[(variant - 1) % len(_DASHES)] if variant else ()
        found[method] = Look(family.colour, marker, dashes, _claim([family.hatch, *_HATCHES], hatches), fill)
    return {method: found[method] for method in names}


class _Name(NamedTuple):
    """A method's name as `base+overlay@alphabet`. Its variant is the overlay and the alphabet."""

    base: str
    variant: tuple[str, str]

    @classmethod
    def parse(cls, method: str) -> "_Name":
        family, alphabet = family_and_alphabet(method)
        base, _, overlay = family.partition("+")
        return cls(base, (overlay, alphabet)) if base in _BUNDLED else cls(family, ("", alphabet))


def _families(bases: set[str]) -> dict[str, _Family]:
    families = {base: family for base, family in _BUNDLED.items() if base in bases}
    shapes = {family.marker for family in families.values()}
    for base, colour in zip(sorted(bases - _BUNDLED.keys()), itertools.cycle(_SPARE_COLOURS)):
        families[base] = _Family(colour, _claim(_MARKERS, shapes), "")
    return families


def _variants(names: Iterable[_Name]) -> dict[tuple[str, str], int]:
    """Numbers the variants from the plain one, which is 0. A bundled overlay has the same number in any company."""
    present = sorted({name.variant for name in names}, key=lambda variant: (variant[0], len(variant[1]), variant[1]))
    reserved = [(overlay, "") for overlay in _BUNDLED_OVERLAYS] if any(overlay for overlay, _ in present) else []
    return {variant: number for number, variant in enumerate(dict.fromkeys([("", ""), *reserved, *present]))}


_Choice = TypeVar("_Choice")


def _claim(wishes: Sequence[_Choice], taken: set[_Choice]) -> _Choice:
    """The first of the wishes that is still free. When none is, they are handed out afresh."""
    if taken.issuperset(wishes):
        taken.clear()
    choice = next(wish for wish in wishes if wish not in taken)
    taken.add(choice)
    return choice
