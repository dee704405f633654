"""The manual's pages lead where they say."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_has_its_page_and_its_heading():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!\w+:)([\w./-]*)(?:#([\w-]+))?\)", prose(page)):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_every_file_of_source_that_is_named_exists():
    sources = [path.as_posix() for folder in ROOT.glob("[a-z]*/") for path in folder.rglob("*.py")]
    named = {name for page in PAGES for name in re.findall(r"`((?:\w+/)+\w+\.py)`", prose(page))}
    assert len(named) > 5
    assert [name for name in named if not any(source.endswith(f"/{name}") for source in sources)] == []
