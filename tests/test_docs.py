import json
import re

from accounts.site_settings.configuration import KEYS
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_manual_gives_every_setting_with_its_default():
    text = "".join(page.read_text() for page in PAGES)
    listed = dict(re.findall(r"^\| `([a-z]+\.\w+)` \| `([^`]+)` \|", text, re.MULTILINE))
    assert listed == {name: json.dumps(key.default) for name, key in KEYS.items()}


def test_the_example_environment_names_every_variable():
    read = set(re.findall(r'env\.\w+\(\s*"(\w+)"', (ROOT / "config/settings.py").read_text()))
    named = set(re.findall(r"^# (\w+)=", (ROOT / ".env.example").read_text(), re.MULTILINE))
    assert named == read - {"PARTKEEP_ENV_FILE"}


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
