"""Every relative link, picture and anchor in README.md and docs/ leads somewhere."""

import re
from collections import Counter
from urllib.parse import unquote, urlsplit

import pytest

from tests.support import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]
LINK = re.compile(r"""\]\(([^)\s]+)|\b(?:src|href)="([^"]+)"|^\[[^\]]+\]: +(\S+)""", re.MULTILINE)


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub names headings: a repeated one gets -1, -2 and so on."""
    headings = re.findall(r"^#+ +(.+)", re.sub(r"\]\([^)]*\)", "", prose(page)), re.MULTILINE)
    counts = Counter(re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings)
    return {f"{name}-{repeat}" if repeat else name for name, count in counts.items() for repeat in range(count)}


def broken_links(page):
    for link in map("".join, LINK.findall(re.sub(r"`[^`]*`", "", prose(page)))):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        if not target.exists() or (
            url.fragment and target.suffix == ".md" and unquote(url.fragment) not in anchors(target)
        ):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(REPOSITORY).as_posix())
def test_links_resolve(page):
    assert list(broken_links(page)) == []


def test_missing_files_and_anchors_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A patient's `page`\n## Twice\n## Twice\n```sh\n# comment [in code](gone.md)\n```\n"
        "[a](#a-patients-page) [b](page.md#twice-1) [c](https://example.org/gone) `[d](gone.md)`\n"
        '[e](gone.md) [f](#comment) [`g`](page.md#twice-2) <img src="gone.png">\n'
    )
    assert list(broken_links(page)) == ["gone.md", "#comment", "page.md#twice-2", "gone.png"]
