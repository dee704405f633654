"""Methods can be told apart without colour, and the usual ones by colour too, whatever the reader's vision."""

import itertools

import numpy as np
import pytest
from colorspacious import cspace_convert, deltaE
from matplotlib.colors import to_rgb
from matplotlib.patches import Rectangle

from analysis import style
from topologies.methods import METHODS

SERVICES = ["pier3", "pier2", "dst", "pier3-parallel", "pier2-parallel"]
PAIRINGS = [f"{service}+{overlay}" for service in SERVICES for overlay in ("chord", "kademlia", "ring.py:Ring")]
OWN = ["flood.py:Flood", "lab.walks:Walk", "c++.py:Plus", "me@home.py:Mine", "flood.py:Flood@4"]
EVERY = [*METHODS, *SERVICES, *PAIRINGS, "ssa@4", "ssa@16", "pier3+chord@4", "pier3+skipgraph", *OWN]


def inked(looks, draw):
    """For each method, which pixels of its sample are ink in black-and-white print, at 200 dpi."""
    with style.figure(0.25 * len(looks), 0.25) as fig:
        fig.set(dpi=200, layout_engine="none")
        for place, look in enumerate(looks.values()):
            ax = fig.add_axes((place / len(looks), 0, 1 / len(looks), 1), xlim=(-1, 1), ylim=(-1, 1))
            ax.set_axis_off()
            draw(ax, look)
        fig.canvas.draw()
    grey = np.asarray(fig.canvas.buffer_rgba())[..., :3].mean(axis=2)
    return {
        method: cell < (255 + cell.min()) / 2 for method, cell in zip(looks, np.hsplit(grey, len(looks)), strict=True)
    }


def marker(ax, look):
    ax.plot([0], [0], **look.line())


def bar(ax, look):
    ax.add_patch(Rectangle((-2, -2), 4, 4, **look.bar()))


@pytest.mark.parametrize(("draw", "least_share"), [(marker, 0.15), (bar, 0.05)])
def test_every_method_differs_from_every_other_in_print_without_colour(draw, least_share):
    samples = inked(style.looks(EVERY), draw)
    alike = [
        (one, other)
        for (one, a), (other, b) in itertools.combinations(samples.items(), 2)
        if (a ^ b).sum() < least_share * (a | b).sum()
    ]
    assert alike == []


@pytest.mark.parametrize("vision", ["protanomaly", "deuteranomaly", "tritanomaly"])
@pytest.mark.parametrize(
    "company",
    [
        ["ssa", "pier3", "pier2", "dst", "ssa-mrf", "ssa-wide"],
        ["ssa", "pier3", "pier3-parallel", "pier2", "pier2-parallel", "dst", "flood.py:Flood"],
        ["skipgraph", "chord", "kademlia", "ring.py:Ring"],
        [name for name in METHODS if name.startswith("range")],
        [name for name in METHODS if name.startswith("array")],
    ],
    ids=lambda company: company[-1],
)
def test_methods_that_run_together_differ_in_colour_for_colour_blind_readers(company, vision):
    colours = np.array([to_rgb(look.colour) for look in style.looks(company).values()])
    seen = cspace_convert(colours, {"name": "sRGB1+CVD", "cvd_type": vision, "severity": 100}, "sRGB1").clip(0, 1)
    first, second = np.triu_indices(len(company), 1)
    assert deltaE(seen[first], seen[second]).min() > 10


def test_the_two_piers_differ_in_lightness_too():
    light, dark = (
        cspace_convert(to_rgb(look.colour), "sRGB1", "CIELab")[0] for look in style.looks(SERVICES[:2]).values()
    )
    assert light - dark > 40


def test_a_method_keeps_its_look_at_any_alphabet_on_any_overlay_and_in_any_order():
    company = ["mine", "ssa@16", "ssa", "ssa@4", "dst", "yours", "dst+chord", "dst+kademlia"]
    looks = style.looks(company)
    assert list(looks) == company and looks == style.looks(reversed(company))
    assert looks["ssa"] == style.looks(["ssa"])["ssa"]
    assert looks["dst+kademlia"].line() == style.looks(["dst+kademlia"])["dst+kademlia"].line()
    for family in ("ssa", "ssa@4", "ssa@16"), ("dst", "dst+chord", "dst+kademlia"):
        assert len({looks[name].colour for name in family}) == 1
        assert len({looks[name].dashes for name in family}) == 3
    assert len({looks[name].colour for name in ("ssa", "dst", "mine", "yours")}) == 4


def test_there_is_a_look_for_more_methods_than_there_are_markers():
    assert len(set(style.looks(f"m{number}" for number in range(100)).values())) == 100
