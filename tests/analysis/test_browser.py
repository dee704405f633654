"""The three kinds of report, as Chromium lays them out on a laptop and on a phone."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from analysis.campaign import write_campaign_report
from analysis.comparison import write_comparison
from analysis.report import write_report
from tests.analysis.folders import node, query, write_campaign, write_run

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
WIDE, NARROW = (1280, 800), (360, 740)
METHODS = ["ssa", "pier3-parallel+kademlia", "<i>" + "a_long_name_" * 6]

# A report may run no script, so a page around it takes the measurements.
MEASURE = """<script>onload = () => {
  const facts = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    const bottom = selector => page.querySelector(selector).getBoundingClientRect().bottom;
    return {
      sideways: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      images: all("img").map(image => image.naturalWidth > 0 && image.width > 250),
      links: all("nav a").map(link => page.getElementById(link.hash.slice(1))?.textContent === link.textContent),
      markup: all("i").length,
      bottoms: [".notice", ".findings li", ".first-screen img", "nav"].map(bottom),
    };
  });
  document.body.textContent = JSON.stringify(facts);
}</script>"""


def write_small_run(folder, size):
    queries = [query(method=m, path_length=size + 9 * place) for place, m in enumerate(METHODS) for _ in range(20)]
    nodes = [node(n, method=m, received=n, labels=["x" * 200]) for m in METHODS for n in range(size)]
    info = {"nodes": size, "methods": {m: {"workload": "substring"} for m in METHODS}}
    return write_run(folder, info, f"nodes = {size}", queries=queries, nodes=nodes)


def measured(folder, frames):
    tags = [f'<iframe src="{name}/report.html" width="{w}" height="{h}"></iframe>' for name, (w, h) in frames]
    (folder / "frames.html").write_text(MEASURE + "".join(tags))
    flags = ["--headless", "--disable-gpu", *OFFLINE.split(), f"--user-data-dir={folder / 'profile'}"]
    flags += ["--allow-file-access-from-files", "--dump-dom", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = [CHROMIUM, *flags, (folder / "frames.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return dict(zip(frames, json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1])), strict=True))


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_reports_fit_the_window_and_answer_on_the_first_screen(tmp_path, blank_pictures):
    points = [({"nodes": size}, repeat) for size in (5, 9) for repeat in range(2)]
    campaign = write_campaign(tmp_path / "campaign", {"nodes": [5, 9]}, points)
    runs = [write_small_run(campaign / f"run-{i}", point["nodes"]) for i, (point, _) in enumerate(points)]
    write_report(runs[0])
    write_campaign_report(campaign)
    write_comparison([runs[0], runs[-1]], tmp_path / "comparison")

    frames = [(name, window) for name in ("campaign/run-0", "campaign", "comparison") for window in (WIDE, NARROW)]
    for (name, window), facts in measured(tmp_path, frames).items():
        verdict, finding, figure, contents = facts["bottoms"]
        assert (facts["sideways"], facts["markup"]) == (0, 0), (name, window)
        assert set(facts["images"]) == set(facts["links"]) == {True}, (name, window)
        assert verdict < finding < window[1] and figure < contents, (name, window)
        assert window == NARROW or figure < window[1], name
