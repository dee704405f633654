"""docs/to-a-paper.md, step by step."""

import re
import shlex
from pathlib import Path

import pandas as pd
import wordfreq
from typer.testing import CliRunner

from analysis.page import save_charts
from skipyard.cli import app

PAGE = Path(__file__).parents[2] / "docs/to-a-paper.md"


def saving(wanted):
    """Figures take most of the time, so only the paper's is rendered, and only for the paper."""

    def save(charts, *where):
        return save_charts((chart for chart in charts if chart.name in PAGE.read_text()), *where) if wanted else []

    return save


def test_the_page_leads_from_hashtags_to_a_figure_and_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 1)  # Workers take seconds to start.
    words = [word for word in wordfreq.top_n_list("en", 1000) if word.isalpha() and len(word) > 4]
    Path("hashtags.csv").write_text("hashtag,count\n" + "".join(f"#{word},{len(word)}\n" for word in words))
    said = []
    for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if language == "toml":
            Path("study.toml").write_text(text)
        elif language == "sh":
            monkeypatch.setattr("analysis.campaign.report.save_charts", saving(wanted="report" in text))
            ran = CliRunner().invoke(app, shlex.split(text)[1:], catch_exceptions=False)
            assert ran.exit_code == 0, ran.output
            said.append(ran.output)
        elif language == "latex":
            figure, table = map(Path, re.findall(r"\\(?:includegraphics|input)\{(.*)}", text))
        else:
            exec(text, {})

    assert "Runs finished: 4 of 9." in said[2] and "Runs: 9 valid." in said[2]
    assert max(len(line) for line in said[2].splitlines()) <= 80
    assert b"/MediaBox [ 0 0 237.6 " in figure.read_bytes()  # 3.3 inches
    runs = pd.read_csv("study/summary.csv").query("phase == 'steady' and method == 'pier3' and nodes == 40")
    drawn = pd.read_csv(figure.with_suffix(".csv")).set_index(["method", "nodes"])
    assert round(drawn.loc[("PIER", 40), "mean"] - runs["message_load_max_over_mean"].mean(), 6) == 0
    assert re.search(rf"^40 & PIER & 3 & {runs['path_length'].mean():#.3g} \$\\pm\$", table.read_text(), re.MULTILINE)
    assert Path("paper/figures/routing-table.pdf").stat().st_size
