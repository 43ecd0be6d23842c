"""The commands that tell annotators what is meant: guidelines, examples and drawings."""

import re
from pathlib import Path
from typing import Annotated
from urllib.parse import quote, unquote

from typer import Argument, Option

from mds.commands import options
from mds.commands.one_part import PartId, find_part
from mds.commands.output import count, say
from mds.errors import MdsError

_PICTURE = re.compile(r"!\[[^\]]*\]\((?:<([^>]+)>|([^\s)]+))")


def guideline(
    file: Annotated[Path, Argument(help="Markdown, with its pictures beside it.")],
    title: Annotated[str, Option(help="By default, the file's name.")] = "",
    project: options.Project = None,
) -> None:
    """Make a file one of the project's guideline pages, in place of one with its title."""
    from mds import text

    page = {"title": title or file.stem, "body": next(iter(text.readings(file)), "")}
    names = {unquote(bracketed or bare) for bracketed, bare in _PICTURE.findall(page["body"])}
    local = sorted(name for name in names if "://" not in name)
    if odd := [name for name in local if {"", ".", ".."} & set(name.split("/"))]:
        raise MdsError(f"Name the picture {odd[0]} by a plain path from the file's folder.")
    pictures = {name: (file.parent / name).read_bytes() for name in local}
    client = options.connect()
    target = client.project(project)
    own = (each for each in client.rows("/api/guidelines") if each["project_id"] == target["id"])
    if old := next((each for each in own if each["title"] == page["title"]), None):
        saved = client.request("PUT", f"/api/guidelines/{old['id']}", json=page)
    else:
        saved = client.post("/api/guidelines", page | {"project": target["slug"]}, repeatable=False)
    for name, content in pictures.items():
        path = f"/api/guidelines/{saved['id']}/pictures/{quote(name)}"
        client.request("PUT", path, content=content)
    say(f"Saved {page['title']} in {target['slug']}, with {count(len(pictures), 'picture')}.")


def example(
    part: PartId,
    class_name: Annotated[str, Argument(metavar="CLASS")],
    faces: Annotated[
        list[int] | None, Argument(help="By default, those that are approved as CLASS.")
    ] = None,
    project: options.Project = None,
) -> None:
    """Show some of a part's faces to annotators as an example of a class."""
    client, uuid = find_part(part, project)
    body = {"class_name": class_name, "faces": faces or []}
    added = client.post(f"/api/parts/{uuid}/examples", body, repeatable=False)
    say(f"{class_name} has a new example: {count(len(added['faces']), 'face')} of {part}.")


def drawing(
    part: PartId,
    pdf: Annotated[Path | None, Argument()] = None,
    remove: Annotated[bool, Option("--remove", help="Remove the part's drawing.")] = False,
    project: options.Project = None,
) -> None:
    """Attach a PDF drawing to a part. It is shown beside the viewer."""
    if remove == bool(pdf):
        raise MdsError("Give either a PDF or --remove.")
    client, uuid = find_part(part, project)
    if pdf:
        client.request("PUT", f"/api/parts/{uuid}/drawing", content=pdf.read_bytes())
    else:
        client.request("DELETE", f"/api/parts/{uuid}/drawing")
    say(f"Attached {pdf.name} to {part}." if pdf else f"Removed the drawing of {part}.")
