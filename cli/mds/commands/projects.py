from typing import Annotated, Any

import typer
from typer import Argument, Option

from mds.commands.options import AsJSON, Project, connect, not_empty
from mds.commands.output import say, show_json_list, show_table
from mds.errors import MdsError

app = typer.Typer(help="List, create, pause and prioritise projects.", no_args_is_help=True)
Slug = Annotated[str | None, Argument(help="Not needed if you have one project.")]


@app.command("list")
def list_projects(as_json: AsJSON = False) -> None:
    """List the projects that you can see."""
    projects = connect().rows("/api/projects")
    if as_json:
        show_json_list(projects)
        return
    columns = ("slug", "name", "workspace", "label_set", "priority")
    rows = [[*map(p.get, columns), "paused" if p.get("paused") else "open"] for p in projects]
    header = ["PROJECT", "NAME", "WORKSPACE", "LABEL SET", "PRIORITY", "QUEUE"]
    show_table(header, rows, empty="There are no projects.")


@app.command()
def create(
    slug: str,
    label_set: Annotated[
        str, Option(help="machining, mfcad, mfcad++, mftrcad, fusion360 or one of your own.")
    ] = "machining",
    name: Annotated[str | None, Option(help="The slug by default.")] = None,
    workspace: Annotated[
        str | None, Option(help="By default, your only workspace, or main.")
    ] = None,
    pre_labelling: Annotated[
        str | None,
        Option(help="rules, model, outside or none. By default, rules with machining, else none."),
    ] = None,
) -> None:
    """Create a project. You must be an admin."""
    body = {"slug": slug, "name": name or slug, "label_set": label_set, "workspace": workspace}
    if pre_labelling is not None:
        body["pre_labelling"] = "" if pre_labelling == "none" else pre_labelling
    project = connect().post("/api/projects", body, repeatable=False)
    say(f"Created {project['slug']} in the workspace {project['workspace']}.")


@app.command()
def pause(slug: Slug = None, project: Project = None) -> None:
    """Stop handing out a project's parts."""
    say(f"Paused {_change(slug, project, paused=True)}.")


@app.command()
def resume(slug: Slug = None, project: Project = None) -> None:
    """Hand out a paused project's parts again."""
    say(f"Resumed {_change(slug, project, paused=False)}.")


@app.command()
def set_priority(
    to: Annotated[int, Option(metavar="N", help="Higher goes first. Projects start at 0.")],
    slug: Slug = None,
    project: Project = None,
) -> None:
    """Set a project's priority in the queue."""
    say(f"{_change(slug, project, priority=to)} now has the priority {to}.")


def _change(slug: str | None, project: str | None, **changes: Any) -> str:
    from mds.client import project_path

    slug = not_empty(project if slug is None else slug, "The project's slug")
    if project not in {None, slug}:
        raise MdsError("Name the project once.")
    client = connect()
    path = project_path(client.project(slug)["slug"])
    return str(client.request("PATCH", path, json=changes)["slug"])
