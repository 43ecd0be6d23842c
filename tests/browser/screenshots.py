"""`make screenshots`: remakes the pictures in docs/images by following the walk-through."""

import io
from collections.abc import Callable
from pathlib import Path

from PIL import Image
from playwright.sync_api import Locator, Page

from tests.browser.walkthrough import DOCUMENT, Terminal, follow

FOLDER = DOCUMENT.parent / "images"
MARGIN = 12
EDGES = """element => {
    const { left, top, right, bottom } = element.getBoundingClientRect();
    return [left + scrollX, top + scrollY, right + scrollX, bottom + scrollY];
}"""


def photograph(name: str, page: Page, *elements: Locator) -> None:
    page.wait_for_load_state("networkidle")
    page.mouse.move(0, 0)
    picture = Image.open(io.BytesIO(page.screenshot(full_page=bool(elements)))).convert("RGB")
    if elements:
        lefts, tops, rights, bottoms = zip(*(e.evaluate(EDGES) for e in elements), strict=True)
        left, top = max(min(lefts) - MARGIN, 0), max(min(tops) - MARGIN, 0)
        right = min(max(rights) + MARGIN, picture.width)
        bottom = min(max(bottoms) + MARGIN, picture.height)
        picture = picture.crop((left, top, right, bottom))
    picture.save(FOLDER / f"{name}.png", optimize=True)


def test_remake_the_screenshots(
    visit: Callable[..., Page], migrated_home: Callable[[], Path], tmp_path: Path
) -> None:
    FOLDER.mkdir(exist_ok=True)
    follow(Terminal(tmp_path, migrated_home()), visit, photograph)
