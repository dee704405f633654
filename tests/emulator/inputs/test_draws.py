import gzip

import pytest

from emulator.errors import BadInput
from emulator.inputs.draws import Draw, draw

SAVED = Draw({"seed": 1}, [0.1, float("inf")]).saved()


def read(tmp_path, content, seed=1):
    (path := tmp_path / "times.csv.drawn.json.gz").write_bytes(content)
    return draw(path, {"seed": seed}, list[float], lambda: pytest.fail("The original was read."))


def test_a_saved_draw_gives_exactly_what_was_taken_and_only_for_its_settings(tmp_path):
    assert read(tmp_path, SAVED).taken == [0.1, float("inf")]
    with pytest.raises(BadInput, match=r"from times\.csv with `seed` 1, and now it is 2"):
        read(tmp_path, SAVED, seed=2)


@pytest.mark.parametrize(
    "content", [b"", SAVED[:-9], gzip.compress(b"\xff{", mtime=0), Draw({"seed": 1}, ["love"]).saved()]
)
def test_a_damaged_draw_or_one_of_another_kind_is_refused(tmp_path, content):
    with pytest.raises(BadInput, match="damaged"):
        read(tmp_path, content)
