import re

import typer
from django.core.management import get_commands, load_command_class

from mds.main import app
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


def commands_and_their_options():
    def walk(command, path):
        yield path, {flag for each in command.params for flag in [*each.opts, *each.secondary_opts]}
        for name in command.list_commands(None) if hasattr(command, "commands") else []:
            yield from walk(command.get_command(None, name), f"{path} {name}")

    yield from walk(typer.main.get_command(app), "mds")
    for name, owner in get_commands().items():
        parser = load_command_class(owner, name).create_parser("manage.py", name)
        yield f"manage.py {name}", set(parser._option_string_actions)


def test_the_manual_names_only_commands_and_options_that_exist():
    known, wrong, seen = dict(commands_and_their_options()), [], 0
    for page in PAGES:
        for line in re.findall(
            r"(?m)(?:^|`|python )((?:mds|manage\.py) [^`#|\n]+)", page.read_text()
        ):
            words, seen = line.split(), seen + 1
            name = next((each for n in (3, 2) if (each := " ".join(words[:n])) in known), words[0])
            is_group = any(each.startswith(f"{name} ") for each in known)
            rest = words[len(name.split()) :]
            flags = set(re.findall(r"--[a-z-]+", line)) - {"--help"}
            if flags - known.get(name, set()) or (is_group and rest and rest[0][0] != "-"):
                wrong.append((page.name, line))
    assert (seen > 200, wrong) == (True, [])
