"""The docs hang together, and say what the algorithms declare."""

import re

import pytest
from checkout import ROOT
from make_reference import PAGE, reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_every_page_is_listed_and_every_picture_is_used():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= {name for name, _ in links(PAGES[0])}
    used = {page.parent / name for page in PAGES for name, _ in links(page)}
    assert set((ROOT / "docs" / "images").iterdir()) <= used


def test_the_reference_is_current(provider):
    assert PAGE.read_text("utf-8") == reference(provider), "run scripts/generate"
