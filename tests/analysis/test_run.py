import pytest

from analysis.run import BadRunFolder, load_run
from tests.analysis.folders import node, query, write_run


def test_text_that_looks_like_something_else_stays_text(tmp_path):
    words = ["NA", "007", "1e3", "null", "2020-01-01", "a\u2028b", "true"]
    run = load_run(write_run(tmp_path, queries=[query(word=w) for w in words], nodes=[node(0, labels=words)]))
    assert list(run.queries["word"]) == words
    assert run.nodes["labels"][0] == words


def test_a_file_cut_at_any_byte_keeps_its_whole_lines(tmp_path):
    write_run(tmp_path)
    first, second = b'{"word": "a"}\n', '{"word": "日本"}'.encode()
    for length in range(len(second)):
        (tmp_path / "queries.jsonl").write_bytes(first + second[:length])
        assert list(load_run(tmp_path).queries["word"]) == ["a"]


def test_a_byte_order_mark_changes_nothing(tmp_path):
    for file in write_run(tmp_path, queries=[query(), query()]).iterdir():
        file.write_text(file.read_text(), encoding="utf-8-sig")
    run = load_run(tmp_path)
    assert (len(run.queries), run.scenario, run.is_valid) == (2, {"seed": 1}, True)


def test_damage_before_the_last_line_is_refused(tmp_path):
    write_run(tmp_path)
    (tmp_path / "nodes.jsonl").write_text('{"node": 0}\n{"no\n{"node": 2}\n')
    with pytest.raises(BadRunFolder, match=r"nodes\.jsonl is damaged at line 2"):
        load_run(tmp_path)


def test_a_value_of_the_wrong_type_is_named(tmp_path):
    with pytest.raises(BadRunFolder, match="field messages"):
        load_run(write_run(tmp_path, queries=[query(messages="many")]))


def test_missing_files_are_empty_tables_and_unknown_fields_are_kept(tmp_path):
    run = load_run(write_run(tmp_path, queries=[query(novel=7)]))
    assert list(run.queries["novel"]) == [7]
    assert run.nodes.empty and "received" in run.nodes
    assert run.scenario == {"seed": 1}


def test_without_run_json_nothing_is_vouched_for(tmp_path):
    (write_run(tmp_path, queries=[query()]) / "run.json").write_text('{"format": 1, "verdict": "val')
    run = load_run(tmp_path)
    assert (run.info["status"], run.info["verdict"], run.methods) == ("unknown", "unknown", ["ssa"])


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(BadRunFolder, match=r"format 2.*Upgrade"):
        load_run(write_run(tmp_path, {"format": 2}))


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(BadRunFolder, match="not a folder"):
        load_run(tmp_path / "absent")
    with pytest.raises(BadRunFolder, match=r"no run\.json"):
        load_run(tmp_path)
    (tmp_path / "run.json").write_text("[]")
    with pytest.raises(BadRunFolder, match="not written by Skipyard"):
        load_run(tmp_path)
    (tmp_path / "campaign.json").write_text("{}")
    with pytest.raises(BadRunFolder, match="holds a campaign"):
        load_run(tmp_path)
