import csv

import pandas as pd
import pytest

from analysis.tables import number, percent, write_csv


def written(tmp_path, table):
    write_csv(table, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", " =A1", "+x", "-x", "@x", "\tx", "007", "1e3", "NA", "null", "'x"])
def test_text_that_would_be_misread_is_marked(tmp_path, text):
    assert written(tmp_path, pd.DataFrame({text: [text]})) == [[f"'{text}"], [f"'{text}"]]
    assert list(pd.read_csv(tmp_path / "table.csv").iloc[:, 0]) == [f"'{text}"]


def test_other_text_and_numbers_are_untouched(tmp_path):
    texts = ["ssa@16", "日本", 'a,"b"', "a\r=b", "nano", "2pac"]
    rows = written(tmp_path, pd.DataFrame({"text": texts, "number": -1.5}))
    assert rows[1:] == [[text, "-1.5"] for text in texts]


def test_numbers_for_people():
    values = [0, 0.012345, 9.996, 84.26, 1530.4, float("nan")]
    assert [number(value) for value in values] == ["0", "0.0123", "10.0", "84.3", "1,530", "–"]
    shares = [0, 1e-7, 0.9712, 0.999999, 1]
    assert [percent(share) for share in shares] == ["0%", "<0.01%", "97.12%", ">99.99%", "100%"]
