import re

from tests import reference
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def test_the_reference_is_what_the_code_says(world):
    for path, text in reference.pages().items():
        assert path.read_text() == text, "Run `make reference`."


def test_the_contributors_guide_names_only_targets_that_exist():
    text = (ROOT / "docs/guides/contributor.md").read_text()
    targets = set(re.findall(r"(?m)(?:^|`)make ([a-z-]+)", text))
    assert {"run", "check", "test"} <= targets
    assert targets <= set(re.findall(r"(?m)^([a-z-]+):", (ROOT / "Makefile").read_text()))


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
