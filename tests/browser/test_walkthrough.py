import re
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page

from tests.browser.walkthrough import DOCUMENT, Terminal, follow


def test_the_walkthrough_works_as_written(
    visit: Callable[..., Page], migrated_home: Callable[[], Path], tmp_path: Path
) -> None:
    pictures: list[str] = []
    follow(Terminal(tmp_path, migrated_home()), visit, lambda name, *_: pictures.append(name))
    assert pictures == re.findall(r"\(images/(.+)\.png\)", DOCUMENT.read_text())
