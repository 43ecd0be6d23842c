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
TIERS = {"user_workspace": "user in a workspace"}
ROLES = {"workspace_admin": "admin", "ml_engineer": "engineer"}


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *sorted(rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def settings():
    for name, key in KEYS.items():
        tiers = ", ".join(TIERS.get(tier.value, tier.value) for tier in key.tiers)
        yield f"`{name}`", f"`{json.dumps(key.default)}`", tiers, key.description


def server_commands():
    for name, owner in get_commands().items():
        if owner in APPS:
            yield f"`{name}`", load_command_class(owner, name).help


def client_commands(group, path="mds"):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if is_group := hasattr(command, "commands"):
            yield from client_commands(command, f"{path} {name}")
        if not command.hidden and (not is_group or command.invoke_without_command):
            yield f"`{path} {name}`", " ".join(command.help.split("\n\n")[0].split())


def permissions():
    grants = Grant.objects.order_by("-role__rank", "role").values_list("permission", "role")
    for each in Permission.objects.all():
        roles = [role for permission, role in grants if permission == each.name]
        if "platform_admin" not in roles:
            roles[-1] += " alone"
        named = [ROLES.get(role, role) for role in roles if role != "platform_admin"]
        yield f"`{each.name}`", each.description, ", ".join(named) or "platform admin alone"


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
A platform admin holds all but those that another role holds alone.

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
