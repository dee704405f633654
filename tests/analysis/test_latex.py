import shutil
import subprocess

import pandas as pd
import pytest

from analysis.latex import escape, write_latex
from analysis.tables import Table

AWKWARD = ["[1]", "*x", r"\input{secret}", "a_b#c$d%e&f", "~^{}", "a--b", "<a>|b", '"q"', "!`", "café", "^^5cend"]


def test_a_table_has_its_text_left_and_its_numbers_right(tmp_path):
    rows = pd.DataFrame({"method": ["my_ssa"], "recall": ["99.5% ± 0.1"], "skew": ["–"]})
    write_latex(Table("t", "A title\n\\oops", rows), tmp_path / "t.tex")
    lines = [line for line in (tmp_path / "t.tex").read_text().splitlines() if not line.startswith("%")]
    assert lines == [
        *(r"\begin{tabular}{lrr}", r"\toprule", r"method & recall & skew \\", r"\midrule"),
        *(r"my\_ssa & 99.5\% $\pm$ 0.1 & -- \\", r"\bottomrule", r"\end{tabular}"),
    ]


def test_line_breaks_and_control_characters_never_reach_latex():
    assert escape("a\n\nb\x00\ud800") == r"a  b\textless{}0000\textgreater{}\textless{}D800\textgreater{}"


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and Poppler")
def test_latex_prints_users_text_as_it_is(tmp_path):
    write_latex(Table("t", "", pd.DataFrame({"label": [*AWKWARD, "日🙂"]})), tmp_path / "t.tex")
    preamble = r"\documentclass{article}\usepackage{booktabs}\pagestyle{empty}"
    (tmp_path / "paper.tex").write_text(preamble + r"\begin{document}\input{t}\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    printed = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=tmp_path, text=True).split()
    # LaTeX draws an underscore as a rule and builds accents from parts, so those do not come back as text.
    assert {"[1]", "*x", r"\input{secret}", "b#c$d%e&f", "a--b", "<a>|b", '"q"', "<65E5><1F642>"} <= set(printed)
