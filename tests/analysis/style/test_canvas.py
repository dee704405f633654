import pandas as pd
import pytest
from PIL import Image

from analysis import style
from analysis.style import fonts


def test_characters_without_a_glyph_stay_readable():
    assert style.printable("é$\n\U0010fffd") == "é$‹000A›‹10FFFD›"


def test_panels_wrap_to_the_width_and_text_follows_the_font_size():
    with style.sized(width_in=3.2, font_pt=10), style.panels(list("abc")) as (fig, axes):
        axes[0].set_xlabel("x")
    assert (fig.get_figwidth(), axes[0].get_gridspec().get_geometry()) == (3.2, (3, 1))
    assert (axes[0].xaxis.label.get_size(), axes[0].get_xticklabels()[0].get_size()) == (10, 8.75)
    with style.panels(list("abc")) as (fig, axes):
        assert (fig.get_figwidth(), axes[0].get_gridspec().get_geometry(), axes[0].title.get_size()) == (
            7.16,
            (1, 3),
            8,
        )


def saved_title(folder, title, **options):
    with style.figure(2, 0.5) as fig:
        fig.suptitle(title)
    style.save(fig, pd.DataFrame(), folder, "title", **options)
    return (folder / "title.svg").read_text()


def test_an_svg_is_the_same_each_time_and_is_never_left_stale(tmp_path):
    first = saved_title(tmp_path, "old", svg=True)
    assert saved_title(tmp_path, "old") == first
    assert "<!-- new -->" in saved_title(tmp_path, "new")


@pytest.mark.filterwarnings("error")
def test_the_small_font_draws_what_the_whole_one_does(tmp_path, caplog):
    saved_title(tmp_path / "whole", "AVé 95% Жλ", svg=True)
    with fonts.plain_text():
        saved_title(tmp_path / "small", "AVé 95% Жλ", svg=True)
    whole, small = (Image.open(tmp_path / name / "title.png").tobytes() for name in ("whole", "small"))
    assert whole == small and "findfont" not in caplog.text
    assert b"SkipyardLatin" in (tmp_path / "small/title.pdf").read_bytes()
