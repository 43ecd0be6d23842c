"""A mistyped permission would refuse everyone. mypy checks uses of `perms`, and these the rest."""

import re

from accounts import perms
from accounts.models import Permission
from tests.support.shared import ROOT

CONSTANTS = {name: value for name, value in vars(perms).items() if name.isupper()}
FOLDERS = ["accounts", "annotations", "config", "datasets", "sharing", "templates", "static/js"]
# Anything in quotes with a permission's shape, in which at least one of the three words is right.
WORDS = ["|".join({name.split(".")[place] for name in CONSTANTS.values()}) for place in range(3)]
LOOKS_LIKE_ONE = re.compile(
    rf"""["'](\w+\.(?:{WORDS[1]})\.\w+|(?:{WORDS[0]})\.\w+\.(?:{WORDS[2]}))["']"""
)


def unknown_in(text):
    return set(LOOKS_LIKE_ONE.findall(text)) - set(CONSTANTS.values())


def test_there_is_one_constant_for_each_permission(db):
    stored = Permission.objects.values_list("name", flat=True)
    assert {name.upper().replace(".", "_"): name for name in stored} == CONSTANTS


def test_sql_templates_and_policies_name_only_permissions_that_exist():
    kinds = {".py", ".sql", ".html", ".js"}
    files = [f for name in FOLDERS for f in (ROOT / name).rglob("*") if f.suffix in kinds]
    files = [file for file in files if file.name != "moved_names.py"]
    assert len(files) > 300
    unknown = {file.name: names for file in files if (names := unknown_in(file.read_text()))}
    assert unknown == {}


def test_a_slip_in_any_word_is_noticed():
    slips = {"part.team.read", "parts.teams.read", "parts.team.raed"}
    assert unknown_in(" ".join(map(repr, [*slips, "parts.team.read"]))) == slips
