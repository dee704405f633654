import pytest
from PIL import Image


@pytest.fixture
def blank_pictures(monkeypatch):
    """Figures are built, but saved as white PNGs of their size: rendering is most of a report's cost."""

    def save(fig, data, folder, name, svg=False):
        folder.mkdir(parents=True, exist_ok=True)
        Image.new("1", tuple(round(100 * side) for side in fig.get_size_inches()), 1).save(folder / f"{name}.png")

    monkeypatch.setattr("analysis.style.save", save)
