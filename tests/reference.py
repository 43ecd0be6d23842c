"""`make reference`: writes the generated pages from the code, and from a migrated database."""

import json

import typer
from django.core.management import get_commands, load_command_class

from accounts.models import Grant, Permission
from accounts.site_settings.configuration import KEYS
from mds.main import app
from tests import reference_limits
from tests.support.shared import ROOT

APPS = {"accounts", "datasets", "annotations", "sharing", "config"}


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *sorted(rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def settings():
    for name, key in KEYS.items():
        tiers = ", ".join(tier.label.lower() for tier in key.tiers)
        yield f"`{name}`", f"`{json.dumps(key.default)}`", tiers, key.description


def server_commands():
    for name, owner in get_commands().items():
        if owner in APPS:
            yield f"`{name}`", load_command_class(owner, name).help


def client_commands(group, path="mds"):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if hasattr(command, "commands"):
            yield from client_commands(command, f"{path} {name}")
        elif not command.hidden:
            yield f"`{path} {name}`", " ".join(command.help.split("\n\n")[0].split())


def permissions():
    grants = Grant.objects.order_by("-role__rank", "role").values_list("permission", "role")
    for each in Permission.objects.all():
        roles = [role for permission, role in grants if permission == each.name]
        yield f"`{each.name}`", each.description, ", ".join(roles)


def generated():
    return f"""# Reference

`make reference` writes this page from the code. [Limits](limits.md) has the sizes and times that
are not settings, and [`.env.example`](../.env.example) the installation's variables.

## Settings

Admins [change these](admin.md#settings) while Partkeep runs.

{table(["Key", "Default", "Set for", "Controls"], settings())}

## Commands

Each takes `--help`, which lists its options. These are the server's, after `manage.py`:

{table(["Command", "Does"], server_commands())}

These are [the client's](cli.md):

{table(["Command", "Does"], client_commands(typer.main.get_command(app)))}

## Permissions

An API key's scopes are these names. [Access](access.md#who-sees-what) describes the roles.

{table(["Permission", "Allows", "Held by"], permissions())}
"""


def pages():
    return {
        ROOT / "docs/reference.md": generated(),
        ROOT / "docs/limits.md": reference_limits.generated(),
    }


def test_write_the_reference(world):
    for path, text in pages().items():
        assert path.write_text(text) == len(text)
