"""Lists the subcommands, and loads only the one that is run, so that `mds` starts quickly."""

from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

# Each subcommand's module in this package, and its function or Typer app there.
COMMANDS = {
    "init": "account:init",
    "login": "account:login",
    "logout": "account:logout",
    "whoami": "account:whoami",
    "change-email": "account:change_email",
    "recovery-codes": "account:recovery_codes",
    "credentials": "account:credentials",
    "push": "parts:push",
    "query": "parts:query",
    "split": "parts:split",
    "select": "choosing:select",
    "similar": "choosing:similar",
    "duplicates": "choosing:duplicates",
    "pull": "parts:pull",
    "verify": "parts:verify",
    "tag": "bulk:tag",
    "set-split": "bulk:set_split",
    "set-priority": "bulk:set_priority",
    "assign": "bulk:assign",
    "unassign": "bulk:unassign",
    "requeue": "bulk:requeue",
    "move": "bulk:move",
    "delete": "bulk:delete",
    "erase": "deleting:erase",
    "changes": "bulk:app",
    "rename": "one_part:rename",
    "drawing": "guidance:drawing",
    "example": "guidance:example",
    "guideline": "guidance:guideline",
    "claim": "one_part:claim",
    "withdraw": "one_part:withdraw",
    "hand-backs": "one_part:hand_backs",
    "exams": "people:exams",
    "people": "people:app",
    "report": "reports:report",
    "pin": "snapshots:pin",
    "unpin": "snapshots:unpin",
    "snapshot": "snapshots:app",
    "train": "models:train",
    "infer": "models:infer",
    "models": "models:app",
    "predictions": "predictions:app",
    "mcp": "models:mcp",
    "project": "projects:app",
    "classes": "classes:app",
    "webhooks": "webhooks:app",
    "orders": "orders:app",
}


class LazyGroup(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # For an unknown name, load them all, so that Typer can suggest the nearest.
        for name in [cmd_name] if cmd_name in COMMANDS else COMMANDS:
            if name not in self.commands:
                self.commands[name] = _load(name)
        return self.commands.get(cmd_name)


def _load(name: str) -> Any:
    module, attribute = COMMANDS[name].split(":")
    found = getattr(import_module(f"mds.commands.{module}"), attribute)
    holder = typer.Typer(add_completion=False, rich_markup_mode=None)
    if isinstance(found, typer.Typer):
        holder.add_typer(found, name=name)
    else:
        holder.command(name)(found)
    return typer.main.get_group(holder).commands[name]
