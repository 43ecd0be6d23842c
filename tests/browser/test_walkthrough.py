import re
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page

from tests.browser.walkthrough import DOCUMENT, Terminal, follow

ROLES = ["annotator", "reviewer", "engineer", "admin", "operator"]


def test_the_walkthrough_and_the_guides_work_as_written(
    visit: Callable[..., Page], migrated_home: Callable[[], Path], tmp_path: Path
) -> None:
    pictures: list[str] = []
    terminal = Terminal(tmp_path, migrated_home())
    guides = [DOCUMENT.parent / f"guides/{role}.md" for role in ROLES]
    follow(terminal, visit, lambda name, *_: pictures.append(name), guides)
    pages = "".join(page.read_text() for page in [DOCUMENT, *guides])
    assert set(pictures) == set(re.findall(r"images/(.+)\.png\)", pages))
