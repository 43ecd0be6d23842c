"""The commands about a single part. They also work for annotators, who can't read projects."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mds.commands import options
from mds.commands.output import count, moment, say, show_json_list, show_table
from mds.errors import MdsError, listing

if TYPE_CHECKING:
    from mds.client import Client

PartId = Annotated[str, Argument(metavar="PART")]


def find_part(part_id: str, project: str | None) -> tuple["Client", str]:
    """A client, and the part's UUID."""
    from mds import id_lists

    client = options.connect()
    slug = options.not_empty(project, "--project") or client.config.project
    within = {"project": slug} if slug else {}
    forms = [form for [form] in id_lists.in_both_forms([[part_id]])]
    rows = client.rows("/api/parts", limit=None, part_id=forms, **within)
    found = [part for part in rows if part["part_id"] in forms]
    found = [part for part in found if part["part_id"] == part_id] or found
    if not found:
        raise MdsError(f"There is no part {part_id}{f' in {slug}' if slug else ''}.")
    if len(slugs := sorted({part["project"] for part in found})) > 1:
        raise MdsError(f"Several projects have {part_id}, so pass --project: {listing(slugs)}.")
    return client, found[-1]["id"]


def rename(part: PartId, new_id: str, project: options.Project = None) -> None:
    """Give a part another id. Its labels, history and comments stay with it."""
    client, uuid = find_part(part, project)
    renamed = client.request("PATCH", f"/api/parts/{uuid}", json={"part_id": new_id})
    say(f"Renamed {part} to {renamed['part_id']}.")


def claim(project: options.Project = None) -> None:
    """Take the next part of the queue, or the one that you have open."""
    client = options.connect()
    part = client.post(
        "/functions/v1/claim-next-part", {"project": project or client.config.project}
    )
    if not part["id"]:
        raise MdsError("No part is waiting for you.")
    say(f"{part['part_id']} is open for you at {client.url}/queue/{part['id']}")


def withdraw(
    part: Annotated[str, Argument(metavar="PART", help="A part's id.")] = "",
    project: options.Project = None,
    every: Annotated[bool, Option("--all", help="All of your unreviewed work.")] = False,
) -> None:
    """Reopen your own submission, until it has been reviewed."""
    if bool(part) == every or (every and project):
        raise MdsError("Give a part's id, or else --all by itself.")
    if every:
        done = options.connect().post("/api/me/withdraw", repeatable=False)
        say(f"Withdrew {count(done['withdrawn'], 'part')}, and {done['kept']:,} could not be.")
        return
    client, uuid = find_part(part, project)
    client.post(f"/api/parts/{uuid}/withdraw", repeatable=False)
    say(f"Withdrew {part}. It is open for you again at {client.url}/queue/{uuid}")


def hand_backs(
    part: PartId, as_json: options.AsJSON = False, project: options.Project = None
) -> None:
    """Show why annotators handed a part back."""
    client, uuid = find_part(part, project)
    found = client.rows(f"/api/parts/{uuid}/hand-backs")
    if as_json:
        show_json_list(found)
        return
    rows = [[moment(each["handed_back_at"]), each["reason"]] for each in found]
    show_table(["WHEN", "REASON"], rows, empty="Nobody has handed it back.")
