"""Every relative link of the docs leads to a file, and to a heading in it."""

import re

import pytest

from tests.examples.tools import ROOT

PAGES = [ROOT / "README.md", ROOT / "models_store/README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each as written, its file, and its anchor."""
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield link, (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    assert not [
        link
        for link, file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def test_the_readme_or_an_index_lists_every_page():
    lists = [ROOT / "README.md", *(ROOT / "docs").glob("*/index.md")]
    assert set((ROOT / "docs").rglob("*.md")) <= {file for page in lists for _, file, _ in links(page)}


def test_every_picture_is_shown():
    assert set((ROOT / "docs/images").iterdir()) <= {file for page in PAGES for _, file, _ in links(page)}


def test_the_pages_that_the_source_names_exist():
    files = [file for package in ("app", "core", "ghmaps") for file in (ROOT / package).rglob("*.py")]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))}
    assert named
    assert not [name for name in named if not (ROOT / name).exists()]
