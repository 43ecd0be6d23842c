"""The commands that change many parts at once."""

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from uuid import UUID

import typer
from typer import Argument, Option

from mds.commands import options, prompts
from mds.commands.filters import Filters, with_filters
from mds.commands.options import DryRun, IdFile, Project, Yes
from mds.commands.output import count, moment, say, show_json_list, show_table, warn
from mds.errors import MdsError

if TYPE_CHECKING:
    from mds.client import Client

app = typer.Typer(help="Follow and cancel changes to many parts.", no_args_is_help=True)
Parts = Annotated[list[str] | None, Argument(metavar="PART", help="Part ids. Or give filters.")]
All = Annotated[bool, Option("--all", help="Every part of the project.")]


@dataclass(frozen=True)
class _Choice:
    """Which parts a command was given, and how far it may go."""

    parts: list[str] | None
    id_file: IdFile
    every: bool
    filters: Filters
    limit: int | None
    dry_run: bool
    yes: bool
    project: str | None

    def resolve(self) -> tuple["Client", str, dict[str, Any], list[list[str]]]:
        """The client, the project, the fields that choose parts, and each reading of their ids."""
        from mds import id_lists

        lists = id_lists.read(self.id_file) if self.id_file else [[]] if self.parts else []
        lists = [list(dict.fromkeys([*(self.parts or []), *each])) for each in lists]
        lists = id_lists.in_both_forms(lists)
        if bool(lists or self.filters) == self.every:
            raise MdsError("Say which parts: give their ids or filters, or else --all.")
        if lists and self.limit:
            raise MdsError("--limit goes with filters or --all, and not with ids.")
        client = options.connect()
        slug = client.project(options.not_empty(self.project, "--project"))["slug"]
        which: dict[str, Any] = {"filters": self.filters} if self.filters else {"all": self.every}
        if self.limit:
            first = client.rows("/api/parts", limit=self.limit, project=slug, **self.filters or {})
            which["ids"] = [part["id"] for part in first]
        return client, slug, which, lists

    def change(self, action: str, **fields: Any) -> None:
        from mds import changing

        client, slug, which, lists = self.resolve()
        request, seen = changing.preview(client, slug, {"action": action, **fields, **which}, lists)
        say(f"{slug}: {seen['description']}.")
        if seen.get("warning"):
            say(seen["warning"])
        if seen["count"] and (self.dry_run or not self.yes):
            among = f"Of the first {seen['tried']:,}, " if seen["tried"] < seen["count"] else ""
            say(f"{among}{seen['changed']:,} would change, {seen['unchanged']:,} already as asked.")
        if self.dry_run or not (self.yes and seen["count"]):
            _show_left_out(seen)
        if self.dry_run or not seen["count"]:
            say("Nothing was changed.")
            raise typer.Exit(1 if seen["left_out"] and not self.dry_run else 0)
        prompts.confirm("Go ahead?", yes=self.yes)
        started = changing.start(client, slug, {**request, "expect": seen["count"]})
        if started["state"] == "running":
            cancel = f"mds changes cancel {started['id']}"
            warn(f"The change runs on the server, even if you press Ctrl-C. To stop it: {cancel}")
        conclude(changing.follow(client, started, warn))


def _show_left_out(change: dict[str, Any]) -> None:
    for each in change["left_out"]:
        more = each["count"] - len(each["part_ids"])
        names = ", ".join(each["part_ids"]) + (f" and {more:,} more" if more else "")
        warn(f"Left out {names}: {each['reason']}")


def conclude(change: dict[str, Any]) -> None:
    _show_left_out(change)
    left_out = sum(each["count"] for each in change["left_out"])
    if any(each["count"] > len(each["part_ids"]) for each in change["left_out"]):
        warn(f"To list them all: mds changes left-out {change['id']}")
    say(f"{change['changed']:,} changed, {change['unchanged']:,} unchanged, {left_out:,} left out.")
    if change["state"] != "succeeded":
        progress = f"after {change['done']:,} of {count(change['count'], 'part')}"
        ended = "failed" if change["state"] == "failed" else "was cancelled"
        raise MdsError(f"The change {ended} {progress}. {change['error']}".strip())
    if left_out:
        raise typer.Exit(1)


@with_filters
def tag(
    arguments: Annotated[
        list[str] | None, Argument(metavar="K=V|PART", help="Tags to set, and part ids.")
    ] = None,
    put: Annotated[
        list[str] | None,
        Option("--set", metavar="K=V", help="With this, every argument is a part."),
    ] = None,
    remove: Annotated[list[str] | None, Option(metavar="K", help="Take this tag off.")] = None,
    id_file: IdFile = None,
    every: All = False,
    limit: options.Limit = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    project: Project = None,
    filters: Filters = None,
    table: Annotated[
        Path | None,
        Option("--from", metavar="FILE", help="A CSV or .xlsx with a row for each part."),
    ] = None,
    id_column: Annotated[str, Option(help="With --from: the heading over the parts.")] = "",
    sheet: Annotated[str, Option(help="With --from: the workbook's sheet.")] = "",
    decimal: Annotated[str, Option(metavar=",|.", help="With --from: the decimal mark.")] = "",
    encoding: Annotated[str, Option(help="With --from: such as cp1250.")] = "",
) -> None:
    """Set or remove tags of parts, or take them from a table. Their other tags stay."""
    if table:
        if arguments or put or remove or id_file or every or limit or filters:
            raise MdsError("With --from, the table says which parts get which tags.")
        from mds.commands import tag_tables

        given = {"id_column": id_column, "sheet": sheet, "decimal": decimal, "encoding": encoding}
        answers = {key: value for key, value in given.items() if value}
        tag_tables.tag_from(table, answers, project, dry_run=dry_run, yes=yes)
        return
    parts = [each for each in arguments or [] if put or "=" not in each]
    tags = options.pairs(put or [each for each in arguments or [] if "=" in each], "a tag")
    if not (tags or remove):
        raise MdsError("Give a tag as key=value, or --remove KEY. --tag only chooses parts.")
    choice = _Choice(parts, id_file, every, filters, limit, dry_run, yes, project)
    choice.change("tag", tags=tags, remove_tags=remove or [])


def _command(action: str, summary: str, field: str = "", value: Any = None) -> Any:
    """Makes the command for an action. `value` is the type of its `--to`, which fills `field`."""

    def command(
        to: Any = None,
        parts: Parts = None,
        id_file: IdFile = None,
        every: All = False,
        limit: options.Limit = None,
        dry_run: DryRun = False,
        yes: Yes = False,
        project: Project = None,
        filters: Filters = None,
    ) -> None:
        choice = _Choice(parts, id_file, every, filters, limit, dry_run, yes, project)
        choice.change(action, **({field: to} if field else {}))

    signature = inspect.signature(command)
    to, *others = signature.parameters.values()
    required = [to.replace(annotation=value, default=to.empty)] if field else []
    command.__dict__["__signature__"] = signature.replace(parameters=[*required, *others])
    command.__doc__ = summary
    return with_filters(command)


set_split = _command(
    "split",
    "Put parts in one split.",
    "split",
    Annotated[str, Option(metavar="SPLIT", help='"" for none.')],
)
set_priority = _command(
    "priority",
    "Set the priority of parts in the queue.",
    "priority",
    Annotated[int, Option(metavar="N", help="Higher goes first. Parts start at 0.")],
)
assign = _command(
    "assign", "Give parts to an annotator.", "annotator", Annotated[str, Option(metavar="EMAIL")]
)
unassign = _command("unassign", "Take parts from their annotators.")
requeue = _command("requeue", "Send parts back to the queue.")
move = _command(
    "move",
    "Move parts to another project, with their labels and history.",
    "to_project",
    Annotated[str, Option(metavar="SLUG")],
)
delete = _command("delete", "Delete parts, with their labels. Snapshots keep their copies.")


@app.command("list")
def list_changes(
    as_json: options.AsJSON = False,
    limit: Annotated[int, Option(min=1)] = 20,
    project: Project = None,
) -> None:
    """List a project's changes, newest first."""
    from mds.client import project_path

    client = options.connect()
    found = client.rows(project_path(client.project(project)["slug"], "bulk-changes"), limit=limit)
    if as_json:
        show_json_list(found)
        return
    rows = [
        [
            c["id"],
            moment(c["created_at"]),
            c["state"],
            f"{c['done']}/{c['count']}",
            c["description"],
        ]
        for c in found
    ]
    show_table(["CHANGE", "STARTED", "STATE", "PARTS", "WHAT"], rows, empty="There are no changes.")


@app.command()
def wait(change: UUID) -> None:
    """Follow a change until it ends, and say what it did."""
    from mds import changing

    client = options.connect()
    conclude(changing.follow(client, client.get(f"/api/bulk-changes/{change}"), warn))


@app.command()
def left_out(change: UUID, as_json: options.AsJSON = False) -> None:
    """List every part that a change left out, and why."""
    found = options.connect().rows(f"/api/bulk-changes/{change}/left-out")
    if as_json:
        show_json_list(found)
        return
    rows = [[each["part_id"], each["reason"]] for each in found]
    show_table(["PART", "REASON"], rows, empty="No part was left out.")


@app.command()
def cancel(change: UUID) -> None:
    """Stop a change. What it has done stays done."""
    ended = options.connect().post(f"/api/bulk-changes/{change}/cancel")
    done = f"{ended['done']:,} of {count(ended['count'], 'part')}"
    say(f"Its state is {ended['state']}, after {done}.")
