import datetime
import re

import pytest

from emulator.config.scenario_file import load_scenario, make_scenario, to_toml
from emulator.errors import BadInput


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"clock.dilation": "fast"}, "`clock.dilation` = 'fast': expected a number from 1 to 10,000 or \"auto\"."),
        ({"clock.dilation": 0.5}, 'expected a number from 1 to 10,000 or "auto"'),
        ({"labels.popularity": True}, 'expected a number from 0 to 10 or "file"'),
        ({"network.matrix_unit": "sec"}, 'expected one of "ms", "s", "us"'),
        ({"cluster.workers": 3}, "`cluster`: it needs `scheduler`"),
        ({"bursts": [{"word": "love", "for": 3}]}, "Did you mean `bursts.for_s`?"),
        ({"bursts": {"word": "love"}}, "expected a list, got a table; write [[bursts]], with two brackets"),
        ({"params": 3}, "`params` = 3: expected a table"),
        ({"params.since": datetime.date(2030, 1, 2)}, "`params.since` = 2030-01-02: expected a finite number, text"),
        ({"params.sizes": [1, None]}, "`params.sizes.1` = None"),
    ],
)
def test_a_bad_value_is_told_what_it_may_be(overrides, message):
    with pytest.raises(BadInput, match=re.escape(message)):
        make_scenario({}, overrides)


@pytest.mark.parametrize(("dilation", "popularity"), [("auto", "file"), (8, 1.5)])
def test_a_saved_scenario_reads_back_the_same_and_its_paths_move_with_it(tmp_path, dilation, popularity):
    def scenario_in(folder):
        keys = {
            "methods": [f"{folder}/code/mine.py:Mine@4"],
            "params": {"k": 20, "share": 0.5, "none": [], "odd key": {"on": True, "text": "a\tb"}},
            "bursts": [{"word": "love"}, {"word": "2030", "at_s": 1}],
            "clock": {"dilation": dilation},
            "labels": {"file": folder / "tags.txt", "popularity": popularity},
            "queries": {"log": folder / "log.csv"},
        }
        return make_scenario(keys)

    (tmp_path / "saved.toml").write_text(to_toml(scenario_in(tmp_path / "before"), tmp_path / "before"))
    assert load_scenario(tmp_path / "saved.toml") == scenario_in(tmp_path)
