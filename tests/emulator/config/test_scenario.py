import re
from pathlib import Path

import msgspec.inspect
import pytest

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import BUNDLED, _all_keys, load_scenario, make_scenario, parse_override, to_toml
from emulator.errors import BadInput
from emulator.run.plan import Plan


def refusal(**overrides):
    with pytest.raises(BadInput) as caught:
        Plan(make_scenario({"engine": "sim", "nodes": 10}, overrides))
    return str(caught.value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"node": 5}, "Unknown scenario key `node`. Did you mean `nodes`?"),
        ({"churn.mean_uptime": 5}, "Did you mean `churn.mean_uptime_s`?"),
        ({"loss": 0.1}, "Did you mean `network.loss`?"),
        ({"faults": [{"kinds": "kill"}]}, "Did you mean `faults.kind`?"),
        ({"nodes": 0}, "`nodes` = 0"),
        ({"nodes": "many"}, "`nodes` = 'many'"),
        ({"engine": "simulation"}, 'expected one of "process", "sim"'),
        ({"queries.timeout_s": float("nan")}, "`queries.timeout_s` = nan"),
        ({"churn.duration_s": float("inf")}, "`churn.duration_s` = inf"),
        ({"faults.0.share": 30}, "`faults[0].share` = 30"),
        ({"faults.0.for_s": 3}, "only for a pause or a partition"),
        ({"faults.0.nodes": [10]}, "numbered 0 to 9"),
        ({"faults.0.at_s": 70, "churn.duration_s": 60}, "lasts until 70 s"),
        ({"faults.3.at_s": 1}, "there is no `3`"),
        ({"churn.model": "trace"}, "go together"),
        ({"churn.mean_uptime_s": 0.01, "churn.duration_s": 1e6}, "over 2,000,000 events"),
        ({"methods": ["pier"]}, "Did you mean pier"),
        ({"methods": ["ssa", "ssa"]}, "ssa twice"),
        ({"methods": ["ssa@1"]}, "from 2 to 256"),
        ({"methods": ["missing.py:Flood"]}, "cannot be loaded"),
        ({"queries.patterns": ["(a"]}, "(a"),
        ({"queries.word_lengths": [200]}, "longest label"),
        ({"labels.file": "missing.txt"}, "missing.txt"),
        ({"nodes": 10**9}, "GiB of memory"),
    ],
)
def test_bad_input_is_refused_with_its_cause(overrides, message):
    assert message in refusal(**overrides)


def test_too_few_labels_gives_both_numbers(tmp_path):
    (tmp_path / "tags.txt").write_text("#one\n#two\n#TWO\n")
    assert "has 2 distinct labels, and this run needs 10" in refusal(**{"labels.file": tmp_path / "tags.txt"})


def test_paths_are_relative_to_the_scenario_file_and_overrides_to_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/s.toml").write_text('methods = ["my.py:M@4"]\n[labels]\nfile = "tags.txt"\n')
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("study/s.toml", {"network.matrix": "rtt.tsv"})
    assert scenario.labels.file == str(tmp_path / "study/tags.txt")
    assert scenario.methods == [f"{tmp_path}/study/my.py:M@4"]
    assert scenario.network.matrix == str(tmp_path / "rtt.tsv")


@pytest.mark.parametrize("name", sorted(path.stem for path in BUNDLED.glob("*.toml")))
def test_a_bundled_scenario_is_saved_with_its_defaults_and_reads_back_the_same(name, tmp_path):
    scenario = load_scenario(name, {"queries.patterns": ["\\bx\ty\n", "a\"'b\\n"]})
    (tmp_path / "saved.toml").write_text(to_toml(scenario))
    assert load_scenario(tmp_path / "saved.toml") == scenario
    assert "probe_period_s" in to_toml(scenario)


@pytest.mark.parametrize(
    ("text", "parsed"),
    [("a.b=3", ("a.b", 3)), ("a = [1, 2]", ("a", [1, 2])), ("a=sim", ("a", "sim")), ("a=x=y", ("a", "x=y"))],
)
def test_a_set_value_is_toml_or_else_text(text, parsed):
    assert parse_override(text) == parsed


def test_the_reference_names_every_key():
    docs = "".join(path.read_text() for path in (Path(__file__).parents[3] / "docs").glob("*.md"))
    keys = {key.rpartition(".")[2] for key in _all_keys(msgspec.inspect.type_info(Scenario))}
    assert [key for key in keys if not re.search(rf"`\[*(\w+\.)?{key}\]*`|\n{key} = ", docs)] == []


def test_the_protocols_settings_do_not_depend_on_the_size_or_the_engine():
    assert make_scenario({"nodes": 2000}).upkeep == make_scenario({"nodes": 20, "engine": "sim"}).upkeep


def test_the_default_pool_shrinks_only_for_many_processes_on_one_machine():
    def connections(**keys):
        return make_scenario(keys).network.connections

    assert [connections(nodes=nodes) for nodes in (200, 700, 2000, 9000)] == [96, 96, 36, 16]
    assert connections(nodes=2000, network={"connections": 96}) == 96
    assert connections(nodes=2000, cluster={"scheduler": "tcp://127.0.0.1:1"}) == 96
