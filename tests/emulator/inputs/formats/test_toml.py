import pytest

from emulator.errors import BadInput
from emulator.inputs.formats.toml import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = 'seed = 1  # "C:\\temp"\n[labels]\nfile = \'data\\tags münchen.txt\'\ncolumn = "a\\\\tb"\n'
    (tmp_path / "s.toml").write_text(text, encoding=encoding, newline=line_end)
    labels = {"file": "data\\tags münchen.txt", "column": "a\\tb"}
    assert read_toml(tmp_path / "s.toml") == {"seed": 1, "labels": labels}


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("engine = “sim”", "curly quotes"),
        (r'file = "C:\Users\me\tags.txt"', "single quotes"),
        (r'file = "data\tags.txt"', "single quotes"),
        (r'patterns = ["\blove"]', "single quotes"),
        ("engine = sim", "in quotes"),
        ("keep_case = True", "lower case"),
        ("loss = 0,01", "decimal point"),
        ("nodes: 5", "equals sign"),
        ("nodes\xa0= 5", "no-break"),
        ("seed = 2", "twice"),
    ],
)
def test_a_slip_is_shown_with_its_line_and_fix(tmp_path, line, fix):
    (tmp_path / "s.toml").write_text(f"seed = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(BadInput, match=rf"(?s)s\.toml: line 2: .*{fix}"):
        read_toml(tmp_path / "s.toml")
